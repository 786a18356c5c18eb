// Independence Metropolis-Hastings, with proposals from a density that warm-up fits to the posterior.
#pragma once

#include "approx/fitting.hpp"
#include "kernels/walk/tune_walk.hpp"

namespace dampc::sampler {

/// The cost of a run of the usual length under NUTS at its very best, in evaluations of the density.
inline constexpr double values_for_nuts = 30'000;
/// No other method crosses between modes, so a fit may be worth having down to this efficiency.
inline constexpr double min_usable_efficiency = 0.02;

inline bool is_usable(const TriedFit& tried) {
  return tried.is_sound() && tried.report.efficiency >= min_usable_efficiency;
}

/// These fit from a normal at each mode, and from a walk's draws. Where a rival method could serve, they
/// spend a small share of what the rival would take.
TriedFit fit_at_modes(Warmup& warmup, bool has_rival);
TriedFit fit_to_walk(Warmup& warmup, const TunedWalk& walk, bool has_rival);

/// Returns a fit that `is_usable`, for a method that needs one, or throws Error.
TriedFit require_fit(Warmup& warmup, Method method);

/// Patches the fit, and hands the chains to a kernel that proposes from it.
void start_fit(Warmup& warmup, TriedFit& tried);

/// Puts a fit's figures into words.
std::string figures_of(const FitReport& report);

}  // namespace dampc::sampler
