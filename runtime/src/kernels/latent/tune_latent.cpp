#include "kernels/latent/tune_latent.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numbers>

#include "approx/patch_fit.hpp"
#include "dampc/error.hpp"
#include "explore/rays.hpp"
#include "kernels/fit/fit_kernel.hpp"
#include "kernels/latent/learn_whitening.hpp"

namespace dampc::sampler {
namespace {

using Kind = LatentVerdict::Kind;

/// A run of the usual length takes about this many steps for each unit of autocorrelation time.
constexpr double steps_for_run = 1400;
/// Fitting the globals may take this many values of their marginal, and more for each of them.
constexpr double values_to_fit = 1000;
constexpr double values_to_fit_each = 300;
/// Beyond this spread of their log weights, effects are never proposed afresh.
constexpr double max_fresh_misfit = 1;
constexpr double seconds_to_compile_gradient = 0.03;
constexpr double effects_acceptance = 0.85;
/// These are the steps of all the chains together: in a round that changes the step size, and in the last trial.
constexpr std::int64_t steps_in_round = 16;
constexpr int tuning_rounds = 6;
constexpr std::int64_t steps_in_trial = 160;
/// NUTS is preferred if an effective draw would cost more than this many values of the density.
constexpr double max_values_for_draw = 2500;
constexpr double max_stay = 60;
constexpr double cost_of_kept_column = 250e-9;
constexpr std::size_t starts_for_effects = 8;

class LatentWarmup {
 public:
  LatentWarmup(Warmup& warmup, WhiteningLearner& learner, bool is_required) : warmup_(warmup), options_(warmup.context.options), learner_(learner), is_required_(is_required) {}

  LatentVerdict run() {
    if (!learner_.learn()) return {Kind::NoMode};
    LatentVerdict verdict{Kind::HasMore, learner_.site().x.size(), whitening().size()};
    if (has_more_effects()) return verdict;
    MarginalRun& marginal = learner_.marginal();
    Candidates candidates(marginal.context);
    marginal.objective.at(learner_.site().x);
    const ModeSearch found = search_around(marginal.objective, candidates, {marginal.objective.last().point}, learner_.site());
    // The marginal is only approximate far out, so such findings are left for another method to confirm.
    if (!found.findings.improper.empty() || !found.findings.cut_off.empty() || found.may_have_more || changes_form(candidates))
      return verdict;

    const double cost = marginal.objective.cost();
    const double values = values_to_fit + values_to_fit_each * static_cast<double>(verdict.globals);
    TriedFit tried = refine_fit(marginal.objective, laplace_fit(found.modes), std::max(brief_seconds, values * cost),
                                options_.seed, warmup_.fitting_attempts++);
    verdict.fit = tried.report;
    verdict.kind = Kind::PoorFit;
    if (!is_usable(tried)) return verdict;
    patch_fit(marginal.objective, tried, std::max(brief_seconds / 3, 0.1 * steps_needed(tried.report.efficiency) * cost));
    verdict.are_normal = draws_afresh(tried.report.efficiency, cost);
    verdict.kind = Kind::TooSlow;
    if (!verdict.are_normal && warmup_.context.density.gradient() == nullptr) return verdict;
    if (!tune(tried.fit, verdict.are_normal, !found.is_scattered)) {
 warmup_.drop_chains(); return verdict; }
    warmup_.findings = found.findings;
    warmup_.result.fit = tried.report;
    verdict.kind = Kind::Pays;
    return verdict;
  }

 private:
  const latent::Whitening& whitening() const { return *learner_.whitening(); }

  /// Looks for mass that the normal of the effects lacks: along their axes, from their mirror image, and from
  /// the prior.
  bool has_more_effects() {
    const latent::Structure& structure = whitening().structure();
    if (structure.elements.empty()) return false;
    Objective& objective = warmup_.objective;
    Candidates& candidates = warmup_.candidates;
    const double budget = exploration_budget(3 * steps_for_run * learner_.marginal().objective.cost()) / 4;
    const Lead& mode = learner_.mode();
    std::vector<Line> lines = plan_lines(candidates, whitening().conditional_scales(), budget / objective.cost());
    std::erase_if(lines, [&](const Line& line) { return std::ranges::binary_search(structure.globals, line.coordinate); });
    const Scan scan = scan_lines(objective, candidates, mode, lines);
    const auto has_mass = [&](const Bump& bump) { return bump.lead.value > mode.value - 30; };
    if (std::ranges::any_of(scan.paths, [](const Path& path) { return path.shelf().has_value(); }) ||
        std::ranges::any_of(scan.bumps, has_mass))
      return true;
    std::vector<std::vector<double>> starts = {mode.x};
    for (const std::size_t coordinate : structure.latents) starts[0][coordinate] *= -1;
    for (std::size_t draw = 0; draw < starts_for_effects; ++draw)
      starts.emplace_back(candidates.from_pool(draw).begin(), candidates.from_pool(draw).end());
    return learner_.finds_other_effects(starts, budget);
  }

  /// Tries draws from the prior, and points far out on each axis of the site.
  bool changes_form(Candidates& candidates) {
    const LocalNormal& site = learner_.site();
    std::vector<std::vector<double>> globals;
    for (std::size_t draw = 0; draw < 2 * starts_for_effects; ++draw)
      globals.emplace_back(candidates.from_pool(draw).begin(), candidates.from_pool(draw).end());
    for (std::size_t axis = 0; axis < 2 * site.x.size(); ++axis) site.basis.add_column(axis / 2, axis % 2 == 0 ? 4 : -4, globals.emplace_back(site.x));
    return learner_.changes_form(globals);
  }

  /// Returns whether proposing the effects afresh with the globals costs less than moving them by gradients.
  bool draws_afresh(double efficiency, double marginal_cost) const {
    const double misfit = learner_.misfit();
    const double afresh = (2 * std::exp(misfit * misfit) / efficiency - 1) * marginal_cost;
    const double by_gradients = (2 / efficiency - 0.7) * (marginal_cost + 5 * (warmup_.objective.cost() + whitening().mapping_cost()));
    return misfit < max_fresh_misfit && afresh < by_gradients + seconds_to_compile_gradient / steps_for_run;
  }

  /// The chains start at draws from the fit and from the normal of the effects, or nearer if those are poor.
  std::vector<Point> scatter(const Fit& fit) {
    std::vector<Point> points;
    std::vector<double> x = learner_.mode().x;
    std::vector<double> globals(fit.dimension());
    std::vector<double> z(whitening().size());
    latent::Conditional normal;
    for (int chain = 0; chain < options_.chains; ++chain) {
      for (int attempt = 0;; ++attempt) {
        RandomStream random({options_.seed, static_cast<std::uint64_t>(chain)}, Purpose::Scatter, attempt);
        const double reach = attempt < 20 ? std::pow(0.8, attempt) : 0;
        const Component& component = fit.pick(random);
        random.fill_normal(z);
        random.fill_normal(x);
        for (double& value : z) value *= reach;
        globals = reach > 0 ? component.mean : learner_.site().x;
        for (std::size_t axis = 0; axis < globals.size(); ++axis) component.basis.add_column(axis, reach * x[axis], globals);
        whitening().condition(globals, normal);
        const double log_jacobian = whitening().place(normal, z, x);
        const double fall = log_jacobian > -infinity ? learner_.site().value - warmup_.objective.at(x) - log_jacobian - dot(z, z) / 2 : infinity;
        if (reach == 0 || fall < 10 + static_cast<double>(globals.size()) + std::sqrt(static_cast<double>(z.size()))) break;
      }
      points.push_back(warmup_.objective.last().point);
    }
    return points;
  }

  LatentCounts advance(LatentKernel& kernel, std::int64_t steps_in_all, double share_of_fixed) {
    ChainSet& chain_set = warmup_.chains();
    const std::int64_t steps = options_.warmup ? static_cast<std::int64_t>(share_of_fixed * static_cast<double>(*options_.warmup))
                                               : std::max(steps_in_all / options_.chains, steps_in_all / 8);
    chain_set.advance(chain_set.step() + steps, std::max(chain_set.step() + steps, options_.warmup.value_or(steps_in_trial)));
    return kernel.take_counts();
  }

  void adapt_step_size(LatentKernel& kernel, const LatentCounts& counts, double gain) const {
    if (counts.steps == 0) return;
    const double chance = std::clamp(counts.effects.chances / static_cast<double>(counts.steps), 0.02, 0.99);
    // The energy's error, and so the chance of a rejection, goes with the square of the step.
    const double factor = std::sqrt((1 - options_.target_acceptance.value_or(effects_acceptance)) / -std::log(chance));
    double& size = kernel.tuning().step_size;
    size = std::clamp(size * std::pow(std::clamp(factor, 0.3, 2.0), gain), 0.01, std::numbers::pi / 2);
  }

  /// Laplace's approximation is biased where the effects are not normal, so the fit follows the draws.
  static void recentre(Fit& fit, const LatentCounts& counts) {
    if (counts.steps == 0) return;
    std::vector<double> shift(fit.dimension());
    add_scaled(counts.sum_of_globals, 1 / static_cast<double>(counts.steps), shift);
    for (const Component& component : fit.components) add_scaled(component.mean, -component.weight, shift);
    std::vector<double> standard = shift;
    fit.heaviest().basis.solve(standard);
    const double noise = static_cast<double>(shift.size() + 2) * (1 + counts.mean_stay()) / static_cast<double>(counts.steps);
    const double share = std::max(0.0, 1 - noise / dot(standard, standard));
    for (Component& component : fit.components) add_scaled(shift, share, component.mean);
  }

  bool tune(const Fit& fit, bool are_normal, bool is_compact) {
    const bool keeps_starts = !options_.starts.empty() && options_.warmup == 0;
    warmup_.start_chains(keeps_starts ? warmup_.starts() : scatter(fit));
    const double step_size = are_normal ? 0 : std::clamp(1 / std::sqrt(learner_.misfit()), 0.1, 1.2);
    auto& kernel = warmup_.chains().start<LatentKernel>(learner_.whitening(), LatentTuning{learner_.recipe(), fit, step_size});
    if (!are_normal) {
      for (int round = 0; round < tuning_rounds; ++round) adapt_step_size(kernel, advance(kernel, steps_in_round, 0.05), 1 / (1 + round / 2.0));
      const LatentCounts counts = advance(kernel, steps_in_trial, 0.35);
      adapt_step_size(kernel, counts, 0.8);
      if (is_compact) recentre(kernel.tuning().fit, counts);
    }
    const auto affordable = static_cast<std::int64_t>(std::min(brief_seconds / 5 / kernel.step_cost(), 2000.0));
    const LatentCounts counts = advance(kernel, std::max(steps_in_trial, affordable), 0);
    if (options_.warmup) return finish_fixed(kernel);
    const double stay = kernel.tuning().usual_stay = counts.mean_stay();
    if (!is_required_ && (stay > max_stay || stay * kernel.step_cost() > max_values_for_draw * warmup_.objective.cost())) return false;
    warmup_.burn_in(stay);
    warmup_.result.thin = options_.thin.value_or(best_thinning(stay, kernel.step_cost()));
    return true;
  }

  bool finish_fixed(LatentKernel& kernel) {
    warmup_.burn_in(1);
    kernel.tuning().usual_stay = kernel.take_counts().mean_stay();
    return true;
  }

  /// Returns the steps for each draw that make an effective draw cheapest, with its judging and writing.
  std::int64_t best_thinning(double stay, double step_cost) const {
    const double keeping_cost = cost_of_kept_column * static_cast<double>(column_count(warmup_.context.density.info().variables));
    const auto cost = [&](std::int64_t thin) {
      const double correlation = std::pow(stay / (stay + 2), thin);
      return (static_cast<double>(thin) * step_cost + keeping_cost) * (1 + correlation) / (1 - correlation);
    };
    std::int64_t thin = 1;
    while (cost(thin + 1) < cost(thin)) ++thin;
    return thin;
  }

  Warmup& warmup_;
  const Options& options_;
  WhiteningLearner& learner_;
  bool is_required_;
};

void warm_up(Warmup& warmup) {
  const LatentVerdict verdict = try_latent(warmup, LatentUse::Always);
  if (verdict.kind == Kind::Pays) return;
  throw Error(ErrorKind::Options,
              fmt::format("the method latent does not suit this model, since {}; leave the method to `auto`",
                          verdict.kind == Kind::None ? "no latent effects were found in it" : explain(verdict)));
}

void restore(Warmup& warmup, const Archive& archive) {
  LatentTuning tuning;
  tuning.serialize(archive);
  WhiteningRecipe& recipe = tuning.recipe;
  const std::size_t dimension = warmup.dimension();
  const auto is_position = [&](const std::vector<double>& x) { return x.size() == dimension; };
  archive.require(is_position(recipe.traced_at) && !recipe.expanded_at.empty() && std::ranges::all_of(recipe.expanded_at, is_position) &&
                      !recipe.globals.empty() && std::ranges::max(recipe.globals) < dimension && tuning.step_size >= 0,
                  "its whitening does not suit the model");
  std::shared_ptr<latent::Whitening> whitening = trace_whitening(warmup.context.density, recipe, false);
  archive.require(whitening && whitening->expand(recipe.expanded_at) && tuning.fit.suits(recipe.globals.size()) &&
                      (tuning.step_size == 0 || warmup.context.density.gradient() != nullptr),
                  "it is a run with whitened latent effects, and the model now lacks those");
  warmup.chains().start<LatentKernel>(std::move(whitening), std::move(tuning));
}

}  // namespace

std::vector<KernelType> latent_kernels() { return {{.name = "latent", .warm_up = warm_up, .restore = restore}}; }

LatentVerdict try_latent(Warmup& warmup, LatentUse use) {
  WhiteningRecipe recipe{.traced_at = warmup.starts()[0].unconstrained};
  std::unique_ptr<latent::Whitening> whitening = trace_whitening(warmup.context.density, recipe, use == LatentUse::IfHierarchical);
  if (!whitening) return {};
  WhiteningLearner learner(warmup.objective, std::move(whitening), std::move(recipe));
 return LatentWarmup(warmup, learner, use == LatentUse::Always).run();
}

std::string explain(const LatentVerdict& verdict) {
  switch (verdict.kind) {
    case Kind::None:
      break;
    case Kind::NoMode:
      return "the latent effects have no mode";
    case Kind::HasMore:
      return "the posterior may have mass that a normal of the latent effects would miss";
    case Kind::PoorFit:
      return fmt::format("the best fit of the {} global parameters had only {}", verdict.globals, figures_of(verdict.fit));
    case Kind::TooSlow:
      return "the latent effects are too far from normal to be whitened";
    case Kind::Pays:
      return fmt::format("{} latent effects are {}, and a fit of the other {} has {}", verdict.effects,
                         verdict.are_normal ? "near enough to normal to be integrated out" : "whitened", verdict.globals,
                         figures_of(verdict.fit));
  }
  return "";
}

}  // namespace dampc::sampler
