// The mode, and the normal approximation there.
#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "analysis/best_mode.hpp"
#include "analysis/derive_draws.hpp"
#include "analysis/normal_approximation.hpp"
#include "analysis/without_jacobian.hpp"
#include "core/draws.hpp"
#include "core/options.hpp"
#include "core/verdict.hpp"
#include "diagnostics/weights.hpp"
#include "exec/plain_density.hpp"
#include "explore/candidates.hpp"
#include "job/analysis_steps.hpp"
#include "job/load.hpp"

namespace dampc {
namespace {

using sampler::BestMode;
using sampler::Objective;
using sampler::RunContext;

constexpr int random_starts = 8;
/// A point that is given for the mode may be this many standard deviations from it.
constexpr double max_distance_from_mode = 0.2;

/// Calls `body` with an objective that has the Jacobian or lacks it.
void with_objective(const LoadedModel& model, bool jacobian, const JobHooks& hooks,
                    std::vector<std::string>& warnings, const std::function<void(Objective&)>& body) {
  const CompiledDensity& whole = *model.density;
  if (whole.info().dimension == 0)
    throw Error(ErrorKind::Model, "the model has no parameters that can vary, so it has no mode");
  if (std::ranges::any_of(whole.info().solvers, &SolverInfo::is_random))
    throw Error(ErrorKind::Model,
                "the model calls a @random function, so its density is noisy and has no mode");
  Options options = model.options;
  sampler::verify_starts(whole.info(), options);
  options.chains = options.starts.empty() ? random_starts : static_cast<int>(options.starts.size());
  // A radius of 0 is one start that the user has given.
  if (options.init_radius == 0 && options.starts.empty()) {
    options.starts = {std::vector(whole.info().dimension, std::nan(""))};
    options.chains = 1;
  }
  const sampler::WithoutJacobian bare(whole, jacobian ? nullptr : whole.gradient_without_jacobian());
  const Density& density = jacobian ? static_cast<const Density&>(whole) : bare;
  analyse(model, density, options, hooks, warnings, [&](const RunContext& context) {
    Objective objective(context);
    if (const Gradient* const gradient = density.gradient()) objective.use(*gradient);
    body(objective);
  });
}

Optimum optimum_at(const LoadedModel& model, const RunContext& context, const sampler::LocalNormal& site) {
  sampler::DrawDeriver deriver({*model.density, context.options, context.team, context.monitor});
  Optimum optimum{.log_density = site.value, .unconstrained = site.x, .is_converged = true};
  optimum.values = deriver.derive(0, 1, [&](std::size_t, Point& point, Workspace&) {
    point.unconstrained = site.x;
    model.density->reset(point);
  });
  optimum.warnings = deriver.warnings();
  return optimum;
}

/// Names the parameter that has gone furthest from moderate values, counted in powers of e.
std::string runaway_text(const ModelInfo& info, const Optimum& optimum) {
  std::pair<double, std::size_t> furthest;
  for (std::size_t index = 0; index < info.dimension; ++index) {
    const Coordinate coordinate = sampler::coordinate_of(info, index);
    const double distance = std::abs(optimum.unconstrained[index] - coordinate.centre);
    const bool is_linear = coordinate.transform == Coordinate::Transform::Linear;
    furthest = std::max(furthest, {is_linear ? std::log1p(distance) : distance, coordinate.column});
  }
  return fmt::format("`{}` is {:.3g}", sampler::column_name(info.variables, furthest.second),
                     optimum.values[furthest.second]);
}

Optimum seek_optimum(const LoadedModel& model, Objective& objective, const OptimizeOptions& options) {
  if (options.max_iterations < 1)
    throw Error(ErrorKind::Options, "the limit on iterations must be 1 or more");
  const BestMode mode = sampler::find_best_mode(objective, options.max_iterations);
  Optimum optimum = optimum_at(model, objective.context(), mode.site);
  optimum.is_converged = mode.state == BestMode::State::Converged;
  optimum.iterations = mode.iterations;
  if (mode.state == BestMode::State::Unbounded) {
    optimum.warnings.push_back(
        fmt::format("the density has no mode, and goes on rising towards where {}; give that a prior or, in "
                    "a hierarchical "
                    "model, write the effects as a scale times standard normals",
                    runaway_text(model.density->info(), optimum)));
  } else if (!optimum.is_converged) {
    optimum.warnings.push_back(
        fmt::format("the density was still rising after {} iterations, where {}, so this is no mode",
                    mode.iterations, runaway_text(model.density->info(), optimum)));
  } else if (mode.has_higher_rival) {
    optimum.warnings.emplace_back(
        "this mode is only a local one: from another start the density rose higher, and had no mode");
  }
  return optimum;
}

void draw_normal(const LoadedModel& model, const RunContext& context,
                 const sampler::NormalApproximation& normal, std::size_t count, LaplaceDraws& result,
                 std::vector<std::string>& warnings) {
  const Density& density = *model.density;
  KeptDraws& draws = result.chains.emplace_back();
  draws.lp.resize(count);
  result.log_approximation.resize(count);
  const sampler::PlainDensity plain(density);
  sampler::DrawDeriver deriver({density, context.options, context.team, context.monitor});
  draws.values = deriver.derive(0, count, [&](std::size_t draw, Point& point, Workspace& workspace) {
    sampler::RandomStream random({context.options.seed, 0}, sampler::Purpose::Laplace,
                                 static_cast<std::int64_t>(draw));
    result.log_approximation[draw] = normal.draw(random, point.unconstrained);
    const Outcome outcome = plain.evaluate(point, workspace);
    sampler::throw_if_failed(outcome);
    draws.lp[draw] =
        sampler::classify(outcome) == sampler::Verdict::Open ? outcome.value : -sampler::infinity;
  });
  std::ranges::move(deriver.warnings(), std::back_inserter(warnings));
}

void judge_normal(LaplaceDraws& result, std::vector<std::string>& warnings) {
  std::vector<double> log_weights = result.chains[0].lp;
  sampler::add_scaled(result.log_approximation, -1, log_weights);
  const std::size_t count = log_weights.size();
  if (const std::size_t rejected = std::erase(log_weights, -sampler::infinity))
    warnings.push_back(fmt::format("the posterior is zero at {} of the {} draws", rejected, count));
  // For a posterior that is normal, the weights differ only by the error of the Hessian.
  const bool is_exact =
      log_weights.size() > 1 && std::ranges::max(log_weights) - std::ranges::min(log_weights) < 1e-3;
  result.notes.pareto_k = result.pareto_k = is_exact ? 0 : sampler::pareto_k(log_weights);
  if (result.pareto_k > max_good_pareto_k) {
    warnings.push_back(
        fmt::format("the Pareto k is {:.2f}, above {}, so the normal approximation is poor. Do not trust "
                    "these draws; sample instead",
                    result.pareto_k, max_good_pareto_k));
  }
}

}  // namespace

Optimum optimize_model(const LoadedModel& model, const OptimizeOptions& options, const JobHooks& hooks) {
  Optimum optimum;
  with_objective(model, options.jacobian, hooks, optimum.warnings,
                 [&](Objective& objective) { optimum = seek_optimum(model, objective, options); });
  warn(hooks, optimum.warnings);
  return optimum;
}

LaplaceDraws sample_laplace(const LoadedModel& model, const LaplaceOptions& options, const JobHooks& hooks) {
  if (options.draws < 1) throw Error(ErrorKind::Options, "the number of draws must be 1 or more");
  if (options.mode && options.mode->size() != model.density->info().dimension)
    throw Error(ErrorKind::Options, "the mode has another number of coordinates than the model");
  LaplaceDraws result;
  result.notes = model.notes;
  result.notes.derived_by = "laplace";
  result.notes.seed = model.options.seed;
  std::vector<std::string> warnings;
  with_objective(model, options.jacobian, hooks, warnings, [&](Objective& objective) {
    if (!options.mode) result.mode = seek_optimum(model, objective, {.jacobian = options.jacobian});
    if (!options.mode && !result.mode.is_converged)
      throw Error(ErrorKind::Evaluation,
                  "there is no normal approximation, since " + result.mode.warnings.back());
    sampler::LocalNormal site =
        sampler::measure_site(objective, options.mode ? *options.mode : result.mode.unconstrained);
    if (site.value == -sampler::infinity)
      throw Error(ErrorKind::Data, "the model rejects the mode: " +
                                       sampler::describe(objective.last().outcome, objective.last().term));
    if (options.mode) result.mode = optimum_at(model, objective.context(), site);
    warnings = result.mode.warnings;
    const sampler::NormalApproximation normal(objective, std::move(site));
    if (options.mode && normal.distance_from_mode() > max_distance_from_mode) {
      warnings.push_back(
          fmt::format("the given point is about {:.2g} standard deviations from the mode {} the Jacobian",
                      normal.distance_from_mode(), options.jacobian ? "with" : "without"));
    }
    draw_normal(model, objective.context(), normal, static_cast<std::size_t>(options.draws), result,
                warnings);
  });
  judge_normal(result, warnings);
  warn(hooks, warnings, &result.notes);
  return result;
}

}  // namespace dampc
