// The evidence is the integral of the whole density, over that of the prior.
#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "approx/objective.hpp"
#include "core/draws.hpp"
#include "core/endings.hpp"
#include "core/random.hpp"
#include "core/verdict.hpp"
#include "job/analysis_steps.hpp"
#include "job/origin.hpp"
#include "job/pipes.hpp"
#include "job/prior_mass.hpp"
#include "output/run_json.hpp"
#include "record/checkpoint.hpp"

namespace dampc {
namespace {

constexpr std::size_t prior_test_points = 12;
constexpr std::size_t checked_draws = 2;
constexpr std::int64_t min_evidence_evaluations = 20;
/// Beyond this, the draws and the proposal overlap too little for the error's own estimate to hold.
constexpr double max_reliable_error = 0.3;

void verify_trusted(const ModelInfo& info, const Result& run) {
  const auto refuse = [](const std::string& cause) {
    throw Error(ErrorKind::Options, "the evidence needs a run that can be trusted, but " + cause);
  };
  if (is_stopped_early(run.ending) || draw_count(run) == 0)
    refuse("this one was stopped before it had finished");
  if (!run.doubt.empty()) refuse(run.doubt);
  if (run.ending == Ending::Converged) return;
  if (const auto doubt = doubt_about(summarise_run(info, run))) refuse(*doubt);
}

/// Draws keep only the direction of a unit vector, so its coordinates get a length afresh, as standard
/// normals would have it. Returns whether there is any.
bool restore_lengths(const CompiledDensity& density, std::uint64_t seed, std::vector<KeptDraws>& chains) {
  bool is_any = false;
  const auto restore = [&](const prior::ParameterLayout& parameter, std::size_t chain, std::size_t draw) {
    const std::span<double> x = sampler::row_of(chains[chain].values, draw, density.info().dimension);
    sampler::RandomStream random({seed, chain}, sampler::Purpose::Radius, static_cast<std::int64_t>(draw),
                                 parameter.first_coordinate);
    std::vector<double> normals(parameter.item_coordinates);
    for (std::size_t item = 0; item < parameter.items; ++item, is_any = true) {
      random.fill_normal(normals);
      for (std::size_t k = 0; k < normals.size(); ++k)
        x[parameter.coordinate(item, k)] *= std::sqrt(sampler::dot(normals, normals));
    }
  };
  density.with_parameter_space([&](const prior::ParameterSpace& space) {
    for (const prior::ParameterLayout& parameter : space.parameters()) {
      if (parameter.constraint != ast::Constraint::UnitVector) continue;
      for (std::size_t chain = 0; chain < chains.size(); ++chain) {
        for (std::size_t draw = 0; draw < chains[chain].lp.size(); ++draw) restore(parameter, chain, draw);
      }
    }
  });
  return is_any;
}

/// Returns the run's draws, with their unconstrained coordinates for values.
std::vector<KeptDraws> unconstrained_draws(const CompiledDensity& density, const Result& run) {
  std::vector<std::string> columns = column_names(density.info().variables);
  if (run.columns != (run.held_columns.empty() ? columns.size() : run.held_columns.size()))
    throw Error(ErrorKind::Options, "the run is not one of this model");
  // The parameters come first, and are always held.
  columns.resize(run.columns);
  const RowPlacer placer(density, "the run", columns);
  Point point = make_point(density);
  std::vector<KeptDraws> chains;
  for (const KeptDraws& given : run.chains) {
    KeptDraws& chain = chains.emplace_back(KeptDraws{.lp = given.lp});
    chain.values.reserve(given.lp.size() * density.info().dimension);
    for (std::size_t draw = 0; draw < given.lp.size(); ++draw) {
      placer.place(sampler::row_of(given.values, draw, run.columns), point);
      chain.values.insert(chain.values.end(), point.unconstrained.begin(), point.unconstrained.end());
    }
  }
  return chains;
}

struct TestDraws {
  std::vector<std::vector<double>> points;
  std::vector<double> lp;
};

/// Picks draws from all over the chains, none of which has rounded to a bound.
TestDraws pick_draws(std::span<const KeptDraws> chains, std::size_t dimension) {
  TestDraws picked;
  for (std::size_t index = 0; index < prior_test_points; ++index) {
    const KeptDraws& chain = chains[index % chains.size()];
    for (std::size_t draw = index * chain.lp.size() / prior_test_points; draw < chain.lp.size(); ++draw) {
      const std::span<const double> x = sampler::row_of(chain.values, draw, dimension);
      if (!std::isfinite(sampler::dot(x, x))) continue;
      picked.points.emplace_back(x.begin(), x.end());
      picked.lp.push_back(chain.lp[draw]);
      break;
    }
  }
  if (picked.points.size() < prior_test_points / 2)
    throw Error(ErrorKind::Evaluation, "too many of the draws lie on the bounds of their parameters");
  return picked;
}

/// The draws' own log densities are used, which is right only if the model still gives them.
void verify_log_densities(sampler::Objective& objective, const TestDraws& draws) {
  for (std::size_t index = 0; index < checked_draws; ++index) {
    const double now = objective.at(draws.points[index]);
    sampler::throw_if_failed(objective.last().outcome);
    if (std::abs(now - draws.lp[index]) <= 5e-3 + 1e-9 * std::abs(draws.lp[index])) continue;
    throw Error(
        ErrorKind::Evaluation,
        fmt::format(
            "the log density of a draw was {} in the run, and is now {}; a solver has changed, or another "
            "version of dampc made the run",
            draws.lp[index], now));
  }
}

/// Evaluates the density again at the draws that bridge sampling reads it at.
std::int64_t evaluate_again(sampler::Objective& objective, std::vector<KeptDraws>& chains,
                            std::size_t dimension) {
  std::int64_t count = 0;
  for (KeptDraws& chain : chains) {
    const std::size_t first = chain.lp.size() / 2;
    const std::vector<double> values = objective.around(
        std::vector<double>(dimension), chain.lp.size() - first, [&](std::size_t index, std::span<double> x) {
          std::ranges::copy(sampler::row_of(chain.values, first + index, dimension), x.begin());
        });
    std::ranges::copy(values, chain.lp.begin() + static_cast<std::ptrdiff_t>(first));
    count += std::ssize(values);
  }
  return count;
}

}  // namespace

Evidence estimate_evidence(const LoadedModel& model, const Result& run, const EvidenceOptions& options,
                           const JobHooks& hooks) {
  const CompiledDensity& density = *model.density;
  const ModelInfo& info = density.info();
  if (options.max_evaluations.value_or(min_evidence_evaluations) < min_evidence_evaluations)
    throw Error(ErrorKind::Options,
                fmt::format("the evidence needs {} evaluations or more", min_evidence_evaluations));
  if (draw_count(run) == 0 || info.dimension == 0) {
    verify_trusted(info, run);
    return {.log_evidence = run.chains[0].lp[0]};
  }
  Options own = model.options;
  own.seed = options.seed.value_or(own.seed);
  std::vector<KeptDraws> chains = unconstrained_draws(density, run);
  const bool has_new_lengths = restore_lengths(density, own.seed, chains);
  const TestDraws picked = pick_draws(chains, info.dimension);

  // An improper prior is often why a run is not to be trusted, and no longer run would cure that.
  Evidence evidence;
  const sampler::LogIntegral prior =
      integrate_prior(density, picked.points, own, hooks.sampler, evidence.warnings);
  verify_trusted(info, run);

  sampler::LogIntegral whole;
  analyse(model, density, own, hooks, evidence.warnings, [&](const sampler::RunContext& context) {
    sampler::Objective objective(context);
    const auto left = [&](std::int64_t spent) -> std::optional<std::int64_t> {
      if (!options.max_evaluations) return std::nullopt;
      if (*options.max_evaluations - spent >= min_evidence_evaluations / 2)
        return *options.max_evaluations - spent;
      throw Error(ErrorKind::Options,
                  fmt::format("a model with a unit vector needs over {} evaluations", spent));
    };
    if (has_new_lengths) {
      left(std::ssize(chains) * (draw_count(run) + 1) / 2 + std::ssize(chains));
      evidence.evaluations = evaluate_again(objective, chains, info.dimension);
    } else if (std::ranges::none_of(info.solvers, &SolverInfo::is_random)) {
      // The seed of a random solver follows from the last bit of each coordinate, which the draws do not
      // keep.
      verify_log_densities(objective, picked);
      evidence.evaluations = checked_draws;
    }
    whole = sampler::bridge_sample(context, chains, left(evidence.evaluations));
  });
  evidence.log_evidence = whole.value - prior.value;
  evidence.se = std::hypot(whole.se, prior.se);
  evidence.log_prior_mass = prior.value;
  evidence.evaluations += whole.evaluations;
  evidence.is_reliable = evidence.se <= max_reliable_error;
  if (!evidence.is_reliable) {
    evidence.warnings.push_back(
        fmt::format("the standard error is above {}, and may be larger still, so do not trust this estimate; "
                    "it needs a longer run",
                    max_reliable_error));
  }
  warn(hooks, evidence.warnings);
  return evidence;
}

Evidence estimate_evidence(const Job& job, const EvidenceOptions& options, const JobHooks& hooks) {
  const std::string folder = job.output;
  std::optional<RecordedRun> recorded = read_record(folder);
  if (!recorded || job.model.empty())
    throw Error(ErrorKind::Storage, fmt::format("the run in {} has no record of its model and data", folder));
  if (!recorded->status.is_finished) {
    throw Error(ErrorKind::Options,
                fmt::format("the run in {} has not finished; {}", folder,
                            recorded->is_running ? "wait for it" : resume_advice(folder)));
  }
  const RunOrigin& origin = recorded->status.origin;
  verify_no_pipes(job, origin);
  const ParsedModel parsed = parse_model(job, hooks);
  if (const auto cause = record::difference(origin.ingredients, ingredients_of(job, parsed, &origin)))
    throw Error(ErrorKind::Options,
                fmt::format("the evidence needs the inputs of the run in {}, but {}", folder, *cause));

  Result run;
  RunNotes notes;
  read_run_json(recorded->status.report, "the checkpoint in " + folder, run, notes);
  run.columns = sampler::column_count(recorded->variables);
  run.chains = std::move(recorded->chains);
  return estimate_evidence(load_model(parsed, job, hooks, "", true), run, options, hooks);
}

}  // namespace dampc
