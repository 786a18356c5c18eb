#include "kernels/latent/tune_latent.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "approx/patch_fit.hpp"
#include "approx/regress_fit.hpp"
#include "dampc/error.hpp"
#include "explore/rays.hpp"
#include "kernels/fit/fit_kernel.hpp"
#include "kernels/latent/learn_whitening.hpp"
#include "kernels/latent/tune_moves.hpp"

namespace dampc::sampler {
namespace {

using Kind = LatentVerdict::Kind;

/// Fitting the globals may take this many values of their marginal, and more for each of them.
constexpr double values_to_fit = 600;
constexpr double values_to_fit_each = 150;
/// A fit with less efficiency than this is no guide even to short moves.
constexpr double min_fit_efficiency = 0.002;
constexpr std::size_t starts_for_effects = 8;
constexpr int draws_for_spreads = 8;
constexpr double shelf_distance = 8;
constexpr double level_fall = 0.3;
/// With more globals, a normal at the mode is too poor a start for importance sampling.
constexpr std::size_t max_globals_to_weigh = 6;
/// NUTS must promise to be this much faster, since it needs a long warm-up and is at risk in a funnel.
constexpr double tolerance = 4;

class LatentWarmup {
 public:
  LatentWarmup(Warmup& warmup, WhiteningLearner& learner, bool is_required)
      : warmup_(warmup), options_(warmup.context.options), learner_(learner), is_required_(is_required) {}

  LatentVerdict run() {
    if (!learner_.learn()) return {Kind::NoMode};
    LatentVerdict verdict{Kind::TooSlow, learner_.site().x.size(), whitening().size()};
    const double max_cost = is_required_ ? infinity : tolerance * nuts_cost();
    // Many globals are seldom near enough to normal to take fewer steps than this for an effective draw.
    const double fewest_steps = std::max(2.0, std::pow(verdict.globals, 2) / 2);
    if (fewest_steps * learner_.marginal().objective.cost() > max_cost) return verdict;
    verdict.kind = Kind::HasMore;
    if (has_more_effects()) return verdict;
    if (!learner_.refine()) return {Kind::NoMode};
    MarginalRun& marginal = learner_.marginal();
    Candidates candidates(marginal.context);
    marginal.objective.at(learner_.site().x);
    const ModeSearch found =
        search_around(marginal.objective, candidates, {marginal.objective.last().point}, learner_.site());
    // The marginal is only approximate far out, so such findings are left for another method to confirm.
    if (!found.findings.improper.empty() || !found.findings.cut_off.empty() || found.may_have_more ||
        changes_form(candidates) || levels_off())
      return verdict;

    TriedFit tried = fit_globals(found.modes);
    verdict.fit = tried.report;
    verdict.kind = Kind::PoorFit;
    // Only fresh draws cross between modes, and those need even weights.
    if (found.is_scattered ? !is_usable(tried) : tried.report.efficiency < min_fit_efficiency) return verdict;
    const auto [misfit, meets_bounds] = learner_.misfit_under(tried.sample);
    verdict.are_normal = misfit < negligible_misfit;
    verdict.kind = Kind::TooSlow;
    const bool keeps_starts = !options_.starts.empty() && options_.warmup == 0;
    warmup_.start_chains(keeps_starts ? warmup_.starts() : scatter(tried.fit));
    const MoveTrial trial{.whitening = learner_.whitening(),
                          .tuning = {learner_.recipe(), warp_, tried.fit},
                          .misfit = misfit,
                          .meets_bounds = meets_bounds,
                          .is_compact = !found.is_scattered,
                          .max_cost = max_cost};
    if (!tune_moves(warmup_, trial)) {
      warmup_.drop_chains();
      return verdict;
    }
    warmup_.findings = found.findings;
    warmup_.result.fit = tried.report;
    verdict.kind = Kind::Pays;
    return verdict;
  }

 private:
  const latent::Whitening& whitening() const { return *learner_.whitening(); }

  /// One mode is warped first, and the fit is then of the warped globals.
  TriedFit fit_globals(std::vector<LocalNormal> modes) {
    const std::size_t size = modes[0].x.size();
    if (modes.size() == 1) {
      warp_ = latent::learn_warp(learner_.marginal().objective, modes[0]);
      learner_.warp_marginal(warp_);
      modes[0] = warp_.undo(modes[0]);
    }
    Objective& objective = learner_.marginal().objective;
    if (modes.size() == 1 && size > max_globals_to_weigh)
      modes[0] = regress_normal(objective, modes[0], options_.seed);
    const double values = values_to_fit + values_to_fit_each * static_cast<double>(size);
    TriedFit tried =
        refine_fit(objective, laplace_fit(modes), std::max(brief_seconds, values * objective.cost()),
                   options_.seed, warmup_.fitting_attempts++);
    patch_fit(objective, tried, std::max(brief_seconds / 3, 0.1 * steps_for_run * objective.cost()));
    // A wide t suits fresh draws, but slows the shorter moves on which many globals rely.
    if (size > max_globals_to_weigh)
      tried.fit.tail_share = std::min(tried.fit.tail_share, 2 * min_tail_share);
    return tried;
  }

  /// Looks for mass that the normal of the effects lacks: along their axes, from their mirror image, and from
  /// the prior.
  bool has_more_effects() {
    const latent::Structure& structure = whitening().structure();
    if (whitening().has_flat_direction()) return true;
    if (structure.elements.empty()) return false;
    Objective& objective = warmup_.objective;
    Candidates& candidates = warmup_.candidates;
    // Effects that meet in a nonlinear function, as those of a mixture do, are far likelier to have other
    // modes.
    const double budget = (structure.has_joint_elements() ? 2 : 0.25) *
                          exploration_budget(3 * steps_for_run * learner_.marginal().objective.cost());
    const Lead& mode = learner_.mode();
    std::vector<Line> lines =
        plan_lines(candidates, whitening().conditional_scales(), budget / objective.cost());
    const std::vector<bool> is_curved = structure.read_by_elements();
    std::erase_if(lines, [&](const Line& line) { return !is_curved[line.coordinate]; });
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

  /// Rounding spoils the marginal once a centred scale is a millionth of its usual size, so the search cannot
  /// tell that a shelf there goes on for ever. This looks for one just short of that.
  bool levels_off() {
    const LocalNormal& site = learner_.site();
    const std::vector<double> variances = site.basis.variances();
    for (std::size_t end = 0; end < 2 * variances.size(); ++end) {
      const auto value_at = [&](double distance) {
        std::vector<double> globals = site.x;
        globals[end / 2] +=
            (end % 2 == 0 ? -distance : distance) * std::max(1.0, std::sqrt(variances[end / 2]));
        return learner_.marginal().objective.at(globals);
      };
      if (std::abs(value_at(shelf_distance) - value_at(shelf_distance + 2)) < level_fall) return true;
    }
    return false;
  }

  /// Tries draws from the prior, and points far out on each axis of the site.
  bool changes_form(Candidates& candidates) {
    const LocalNormal& site = learner_.site();
    std::vector<std::vector<double>> globals;
    globals.reserve(2 * (starts_for_effects + site.x.size()));
    for (std::size_t draw = 0; draw < 2 * starts_for_effects; ++draw)
      globals.emplace_back(candidates.from_pool(draw).begin(), candidates.from_pool(draw).end());
    for (std::size_t axis = 0; axis < 2 * site.x.size(); ++axis)
      site.basis.add_column(axis / 2, axis % 2 == 0 ? 4 : -4, globals.emplace_back(site.x));
    return learner_.changes_form(globals);
  }

  /// Returns a guess at the nominal seconds of an effective draw under NUTS. Its step must suit the narrowest
  /// conditional, and so its paths take as many steps as that fits into the marginal.
  double nuts_cost() {
    const std::vector<double> narrow = whitening().conditional_scales();
    const std::vector<std::size_t>& latents = whitening().structure().latents;
    std::vector<double> squares(narrow.size());
    std::vector<double> x = learner_.mode().x;
    std::vector<double> z(whitening().size());
    latent::Conditional normal;
    whitening().condition(learner_.site().x, normal);
    for (int draw = 0; draw < draws_for_spreads; ++draw) {
      RandomStream({options_.seed, 0}, Purpose::Reference, draw).fill_normal(z);
      if (whitening().place(normal, z, x) == -infinity) continue;
      for (const std::size_t coordinate : latents)
        squares[coordinate] +=
            std::pow((x[coordinate] - learner_.mode().x[coordinate]) / narrow[coordinate], 2);
    }
    const double ratio = std::sqrt(std::ranges::max(squares) / draws_for_spreads);
    const double widest = std::sqrt(std::ranges::max(learner_.site().basis.variances()));
    return values_for_nuts / steps_for_run * warmup_.objective.cost() * std::max(ratio, 2.0) *
           (1 + 2 * widest);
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
        globals = component.mean;
        for (std::size_t axis = 0; axis < globals.size(); ++axis)
          component.basis.add_column(axis, reach * x[axis], globals);
        warp_.apply(globals);
        whitening().condition(reach > 0 ? globals : learner_.site().x, normal);
        const double log_jacobian = whitening().place(normal, reach > 0 ? z : std::vector<double>(), x);
        const double fall = log_jacobian > -infinity ? learner_.site().value - warmup_.objective.at(x) -
                                                           log_jacobian - dot(z, z) / 2
                                                     : infinity;
        if (reach == 0 ||
            fall < 10 + static_cast<double>(globals.size()) + std::sqrt(static_cast<double>(z.size())))
          break;
      }
      points.push_back(warmup_.objective.last().point);
    }
    return points;
  }

  Warmup& warmup_;
  const Options& options_;
  WhiteningLearner& learner_;
  bool is_required_;
  latent::Warp warp_;
};

void warm_up(Warmup& warmup) {
  const LatentVerdict verdict = try_latent(warmup, LatentUse::Always);
  if (verdict.kind == Kind::Pays) return;
  throw Error(
      ErrorKind::Options,
      fmt::format("the method latent does not suit this model, since {}; leave the method to `auto`",
                  verdict.kind == Kind::None ? "no latent effects were found in it" : explain(verdict)));
}

void restore(Warmup& warmup, const Archive& archive) {
  LatentTuning tuning;
  tuning.serialize(archive);
  WhiteningRecipe& recipe = tuning.recipe;
  const std::size_t dimension = warmup.dimension();
  const auto is_position = [&](const std::vector<double>& x) { return x.size() == dimension; };
  archive.require(is_position(recipe.traced_at) && !recipe.expanded_at.empty() &&
                      std::ranges::all_of(recipe.expanded_at, is_position) && !recipe.globals.empty() &&
                      std::ranges::max(recipe.globals) < dimension && tuning.step_size > 0 &&
                      tuning.max_quarters >= 1 && tuning.max_quarters <= max_quarter_turns &&
                      tuning.reach > 0,
                  "its whitening does not suit the model");
  std::shared_ptr<latent::Whitening> whitening = trace_whitening(warmup.context.density, recipe, false);
  archive.require(whitening && whitening->expand(recipe.expanded_at) &&
                      tuning.fit.suits(recipe.globals.size()) &&
                      (!tuning.uses_gradient || warmup.context.density.gradient() != nullptr),
                  "it is a run with whitened latent effects, and the model now lacks those");
  const std::size_t size = recipe.globals.size();
  archive.require((tuning.warp.axes.empty() || tuning.warp.axes.size() == size) &&
                      (!recipe.followed || recipe.followed->suits(tuning.fit.heaviest().mean, size)),
                  "its whitening does not suit the model");
  if (recipe.followed) whitening->follow(recipe.expanded_at, *recipe.followed);
  for (const std::size_t end : recipe.forgotten_ends) {
    archive.require(end < 2 * size, "its whitening does not suit the model");
    whitening->forget_end(end);
  }
  warmup.chains().start<LatentKernel>(std::move(whitening), std::move(tuning));
}

}  // namespace

std::vector<KernelType> latent_kernels() {
  return {{.name = "latent", .warm_up = warm_up, .restore = restore}};
}

LatentVerdict try_latent(Warmup& warmup, LatentUse use) {
  WhiteningRecipe recipe{.traced_at = warmup.starts()[0].unconstrained};
  std::unique_ptr<latent::Whitening> whitening =
      trace_whitening(warmup.context.density, recipe, use == LatentUse::IfHierarchical);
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
      return fmt::format("the best fit of the {} global parameters had only {}", verdict.globals,
                         figures_of(verdict.fit));
    case Kind::TooSlow:
      return "whitening the latent effects would not pay";
    case Kind::Pays:
      return fmt::format("{} latent effects are {}, and a fit of the other {} has {}", verdict.effects,
                         verdict.are_normal ? "normal, and integrated out" : "whitened", verdict.globals,
                         figures_of(verdict.fit));
  }
  return "";
}

}  // namespace dampc::sampler
