#include "kernels/fit/fit_kernel.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "approx/optimize.hpp"
#include "approx/patch_fit.hpp"
#include "dampc/error.hpp"
#include "emulate/stand_in.hpp"
#include "kernels/staged_kernel.hpp"
#include "kernels/surrogate_transition.hpp"

namespace dampc::sampler {
namespace {

/// The cost of a run of the usual length under a random walk, in evaluations for each dimension.
constexpr double values_for_walk = 10'000;
/// Fitting may add this share of what its rival would take, and seeking what the fit has missed this share of
/// what sampling with it will take.
constexpr double fitting_share = 0.15;
constexpr double patching_share = 0.4;
/// Long stays come in the tails, where NUTS does better if the mean stay exceeds twice the trial's by this.
constexpr double disappointing_stay = 6;

/// Proposals are exact draws from the fit. A bypass step is one of a plain random walk.
struct FitRule : SurrogateTransitionRule {
  FitRule(const ModelInfo& info, const Fit& proposal) {
    lay_out_for({.fit = proposal}, info);
    is_independent = true;
  }

  const Fit& fit() const { return *learnt[0].fit; }
  const CovarianceFactor& shape() const final { return fit().heaviest().basis; }

  void propose(const Turn& turn, const Move& move, std::span<const double> /*increment*/,
               std::span<const double> from, std::span<double> to, std::span<double> scratch) const override {
    RandomStream random(turn.key, Purpose::Fitted, turn.step);
    if (!move.bypasses) return fit().draw(random, to, scratch);
    // The component is picked by the random key alone, so the proposal is symmetric.
    std::ranges::copy(from, to.begin());
    take_walk_step(fit().pick(random).basis, random, to, scratch);
  }
};

class FitKernel : public StagedKernel<FitRule> {
 public:
  /// `efficiency` is the efficiency of the fit's importance weights in its trial.
  FitKernel(const RunContext& context, Chains chains, const Fit& fit, double efficiency)
      : StagedKernel(context, chains, FitRule(context.density.info(), fit)), efficiency_(efficiency) {}

  Method method() const override { return Method::Fit; }
  double step_cost() const override { return rule_.whole.cost + 2 * rule_.fit().cost(); }

  Health health() const override {
    const StepCounts counts = prefetcher_.counts();
    const auto steps = static_cast<double>(counts.total().steps + counts.bypass.steps);
    // The mean stay of a step's state is the autocorrelation time, which good weights put near 2 /
    // efficiency.
    return {.cost = steps * step_cost(),
            .is_disappointing = counts.square_stays > (disappointing_stay + 2 * 2 / efficiency_) * steps,
            .advice = "the posterior has a region that the fitted density misses, so try another method"};
  }

  void report(Result& result, const DrawCounts& /*draws*/) const override {
    prefetcher_.report(result);
    result.scale = walk_scale(rule_.fit().dimension());
    result.stages.push_back(prefetcher_.report(rule_.whole, {result.steps, result.accepted}));
  }

  void save_tuning(const Archive& archive) override {
    archive("fit", rule_.learnt[0].fit, "efficiency", efficiency_);
  }

 private:
  double efficiency_;
};

/// Only a model with solvers is slow enough to want this. What depends on a solver's outputs is NaN.
void offer_fit(Warmup& warmup, const Fit& fit, double efficiency) {
  const RunContext& context = warmup.context;
  if (context.density.info().solvers.empty()) return;
  const auto draw = [&context, fit](const Turn& turn, std::span<double> values) {
    // The tails are there to make the fit a safe proposal, and would only widen these draws.
    RandomStream random(turn.key, Purpose::Generated, turn.step);
    Fit core{.components = {fit.pick(random)}, .tail_share = 0};
    std::vector<double> x(fit.dimension());
    std::vector<double> scratch(x.size());
    core.draw(random, x, scratch);
    Workspace& workspace = context.team.workspace(0);
    const StandIn unknown(
        workspace, [](std::size_t, auto, auto out, Outcome&) { std::ranges::fill(out, std::nan("")); });
    return write_draw_at(
               context.density, x, [&] { return random.uniform(); }, values, workspace)
               ? fit.log_density(x, scratch)
               : -infinity;
  };
  warmup.approximation = {
      draw,
      fmt::format("a fitted density, whose importance weights had {:.0f}% efficiency where solves checked it",
                  100 * efficiency)};
}

void restore(Warmup& warmup, const Archive& tuning) {
  Fit fit;
  double efficiency = 0;
  tuning("fit", fit, "efficiency", efficiency);
  tuning.require(fit.suits(warmup.dimension()), "its fit does not suit the model");
  offer_fit(warmup, fit, efficiency);
  warmup.chains().start<FitKernel>(fit, efficiency);
}

void warm_up(Warmup& warmup) {
  TriedFit tried = require_fit(warmup, Method::Fit);
  start_fit(warmup, tried);
}

TriedFit try_fit(Warmup& warmup, Fit start, double rival_values, bool has_rival) {
  const double budget = std::max(brief_seconds / 3, fitting_share * rival_values * warmup.objective.cost()) *
                        (has_rival ? 1 : 40);
  TriedFit tried = refine_fit(warmup.objective, std::move(start), budget, warmup.context.options.seed,
                              warmup.fitting_attempts++);
  if (warmup.result.fit) tried.report.evaluations += warmup.result.fit->evaluations;
  warmup.result.fit = tried.report;
  return tried;
}

}  // namespace

std::vector<KernelType> fit_kernels() {
  return {{.name = "fit",
           .warm_up = warm_up,
           .restore = restore,
           .max_dimension = CovarianceFactor::max_dense_dimensions}};
}

TriedFit fit_at_modes(Warmup& warmup, bool has_rival) {
  return try_fit(warmup, laplace_fit(warmup.search(false).modes), values_for_nuts, has_rival);
}

TriedFit fit_to_walk(Warmup& warmup, const TunedWalk& walk, bool has_rival) {
  return try_fit(warmup, {.components = {walk.moments}},
                 values_for_walk * static_cast<double>(warmup.dimension()), has_rival);
}

TriedFit require_fit(Warmup& warmup, Method method) {
  TriedFit tried = fit_at_modes(warmup, false);
  warmup.findings.may_have_more = is_usable(tried) && warmup.search(false).may_have_more;
  if (!is_usable(tried)) tried = fit_to_walk(warmup, tune_walk(warmup, Method::Da), false);
  if (is_usable(tried)) return tried;
  throw Error(
      ErrorKind::Options,
      fmt::format("the method {} cannot be trusted with this model, since the best fitted density had only "
                  "{}; leave the method to `auto`",
                  to_string(method), figures_of(tried.report)));
}

void start_fit(Warmup& warmup, TriedFit& tried) {
  const double efficiency = tried.report.efficiency;
  offer_fit(warmup, tried.fit, efficiency);
  patch_fit(warmup.objective, tried,
            std::max(brief_seconds / 3, patching_share * steps_needed(efficiency) * warmup.objective.cost()));
  warmup.result.fit = tried.report;
  warmup.chains().start<FitKernel>(tried.fit, efficiency);
  warmup.burn_in(2 / efficiency);
}

std::string figures_of(const FitReport& report) {
  return fmt::format("weights of {:.0f}% efficiency and Pareto k {:.2f}", 100 * report.efficiency,
                     report.pareto_k);
}

}  // namespace dampc::sampler
