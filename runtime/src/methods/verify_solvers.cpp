#include "methods/verify_solvers.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "core/chain.hpp"
#include "core/verdict.hpp"
#include "dampc/solvers.hpp"
#include "exec/whole_density.hpp"
#include "record/recorder.hpp"

namespace dampc::sampler {
namespace {

/// Another machine may round otherwise, and a solver magnifies that. An output may be off by a share of
/// itself, and by a smaller share of the largest, since it may be a small difference of large numbers.
constexpr double output_tolerance = 1e-6;
constexpr double share_of_largest = 1e-10;
constexpr double log_density_tolerance = 1e-4;

bool has_foreign_solvers(const Density& density) {
  return std::ranges::any_of(density.info().solvers, &SolverInfo::is_foreign);
}

[[noreturn]] void refuse_change(const RunContext& context, const std::string& change) {
  context.monitor.recorder()->refuse(
      change + "\n  Nothing is lost. Go on with the solver that the run began with, or start a new run.");
}

void verify_no_failure(const Outcome& outcome) {
  if (outcome.status == Status::Failed)
    throw Error(ErrorKind::Evaluation, outcome.message,
                SourcePosition::of_outcome(outcome.message, outcome.line));
}

void verify_probe(const RunContext& context, const record::Probe& probe, Workspace& workspace) {
  const std::vector<SolverInfo>& solvers = context.density.info().solvers;
  const auto solver = std::ranges::find_if(
      solvers, [&](const SolverInfo& each) { return each.is_foreign && each.name == probe.solver; });
  if (solver == solvers.end() ||
      (probe.is_adjoint && (!solver->has_adjoint || probe.in.size() < probe.out.size())))
    return;
  const auto index = static_cast<std::size_t>(solver - solvers.begin());
  const std::span in(probe.in);
  std::vector<double> out(probe.out.size());
  Outcome outcome;
  if (probe.is_adjoint) {
    context.density.solvers()->pull_back(index, in.first(out.size()), in.subspan(out.size()), out, outcome,
                                         workspace);
  } else {
    context.density.solvers()->solve(index, in, out, outcome, workspace);
  }
  verify_no_failure(outcome);
  const std::string subject = fmt::format("the answers of {}`{}` have changed",
                                          probe.is_adjoint ? "the gradient of " : "", probe.solver);
  if (outcome.status != Status::Ok)
    refuse_change(context, fmt::format("{}: at an input that it had solved, {}", subject, outcome.message));

  double largest = 0;
  for (const double value : probe.out)
    largest = std::isfinite(value) ? std::max(largest, std::abs(value)) : largest;
  for (std::size_t place = 0; place < out.size(); ++place) {
    const double before = probe.out[place];
    const bool is_same = std::isfinite(before)
                             ? std::abs(out[place] - before) <=
                                   output_tolerance * std::abs(before) + share_of_largest * largest
                             : out[place] == before || (std::isnan(before) && std::isnan(out[place]));
    if (!is_same) {
      refuse_change(context, fmt::format("{}: for the same input, value {} was {} and is now {}", subject,
                                         place + 1, before, out[place]));
    }
  }
}

}  // namespace

void verify_probes(const RunContext& context) {
  if (context.density.solvers() == nullptr) return;
  const std::vector<record::Probe> probes = context.monitor.recorder()->solve_file().probes();
  for (const record::Probe& probe : probes) verify_probe(context, probe, context.team.workspace(0));
}

void verify_chains(const RunContext& context, const Archive& state, std::span<const Point> points) {
  if (!has_foreign_solvers(context.density)) return;
  std::vector<Evaluation> evaluations;
  std::vector<double> saved;
  for (const Point& point : points) {
    evaluations.push_back({.point = point});
    saved.push_back(sum_terms(context.density.info(), point));
  }
  std::string method;
  state("method", method);
  // NUTS does not evaluate terms, and has each chain's state by itself.
  if (parse_method(method) == Method::Nuts) {
    state["chain_set"]["kernel"].each(points.size(), [&](const Archive& chain, std::size_t index) {
      std::vector<double>& position = evaluations[index].point.unconstrained;
      chain("position", position, "log_density", saved[index]);
      chain.require(position.size() == context.density.info().dimension, "a point does not suit the model");
    });
  }
  std::vector<Evaluation*> batch(evaluations.size());
  std::ranges::transform(evaluations, batch.begin(), [](Evaluation& each) { return &each; });
  WholeDensity(context.density, context.team).evaluate(batch, 0);

  for (std::size_t chain = 0; chain < points.size(); ++chain) {
    const Evaluation& found = evaluations[chain];
    verify_no_failure(found.outcome);
    if (found.value == -infinity) {
      refuse_change(
          context,
          fmt::format("a solver's answers have changed, and the point of chain {} is now rejected: {}",
                      chain + 1, describe(found.outcome, found.term)));
    }
    if (std::abs(found.value - saved[chain]) >
        log_density_tolerance + share_of_largest * std::abs(saved[chain])) {
      refuse_change(context, fmt::format("a solver's answers have changed: the log density at the point of "
                                         "chain {} was {} and is now {}",
                                         chain + 1, saved[chain], found.value));
    }
  }
}

}  // namespace dampc::sampler
