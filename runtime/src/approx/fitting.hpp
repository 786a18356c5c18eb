// Fits a density to the posterior by rounds of importance sampling.
#pragma once

#include <cstdint>

#include "approx/improve.hpp"
#include "approx/objective.hpp"
#include "dampc/sample.hpp"

namespace dampc::sampler {

inline constexpr double max_pareto_k = 0.7;

/// A fit, with the figures of draws that it was not fitted to.
struct TriedFit {
  Fit fit;
  FitReport report;
  /// There were enough draws for the figures to be believed.
  bool is_convincing = false;
  WeightedSample sample;

  bool is_sound() const { return is_convincing && report.pareto_k < max_pareto_k; }
};

/// Puts a normal at each mode. A light mode gets more than its due, so that the trial sees it.
Fit laplace_fit(std::span<const LocalNormal> modes);

/// Returns the steps of a run of the usual length, under a fit whose weights have this efficiency.
double steps_needed(double efficiency);

/// Returns the best of the fits on the way from `start`. It stops when the fits no longer improve enough to
/// pay for the next round, or that round would go beyond `budget` nominal seconds. `attempt` tells apart
/// several calls in a run.
TriedFit refine_fit(Objective& objective, Fit start, double budget, std::uint64_t seed, int attempt);

}  // namespace dampc::sampler
