#include "kernels/check_solvers.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>

#include "dampc/error.hpp"
#include "emulate/solve_store.hpp"

namespace dampc::sampler {
namespace {

/// A solver that sums on several threads may differ in its last digits, which does no harm.
constexpr double absolute_tolerance = 1e-3;
constexpr double relative_tolerance = 1e-7;
constexpr double adjoint_tolerance = 0.03;

void check_repeatable(Warmup& warmup) {
  const ModelInfo& info = warmup.context.density.info();
  const Point& start = warmup.starts()[0];
  if (warmup.objective.at(start.unconstrained) == -infinity) return;
  for (std::size_t term = 0; term < info.terms.size(); ++term) {
    const double first = start.terms[term];
    const double second = warmup.objective.last().point.terms[term];
    if (info.terms[term].kind == TermKind::Surrogate ||
        std::abs(second - first) <= absolute_tolerance + relative_tolerance * std::abs(first))
      continue;
    throw Error(
        ErrorKind::Evaluation,
        fmt::format(
            "the log density of `{}` was {:.8g} and then {:.8g} at the same point, so a solver is random, or "
            "keeps state between calls; if its noise leaves the likelihood unbiased, declare it `@random` "
            "and draw its random numbers from the seed that ends its input, and otherwise fix its seed",
            info.terms[term].factor, first, second));
  }
}

/// Compares one call's adjoint with central differences, along a random line through the start. Returns the
/// two derivatives if no length of step makes them agree, since a step may be lost in the solver's error or
/// its curvature.
std::optional<std::pair<double, double>> disagreement(Warmup& warmup, SolveStore& store,
                                                      const TrueTerms& terms, std::span<const Call> calls,
                                                      std::size_t number) {
  const std::vector<double>& start = warmup.starts()[0].unconstrained;
  RandomStream random({warmup.context.options.seed, 0}, Purpose::Reference, -1, number);
  std::vector<double> weights(calls[number].out.size());
  std::vector<double> direction(start.size());
  random.fill_normal(weights);
  random.fill_normal(direction);
  for (std::size_t index = 0; index < start.size(); ++index)
    direction[index] *= warmup.candidates.coordinate(index).spread;
  const std::vector<double> gradient = store.pull_back(calls[number], weights);
  std::optional<std::pair<double, double>> closest;
  for (const double step : {1e-4, 1e-2, 1e-6, 1e-1}) {
    std::vector<Call> ends;
    for (const double side : {1.0, -1.0}) {
      std::vector<double> x = start;
      add_scaled(direction, side * step, x);
      std::vector<Call> moved = terms.trace(x, warmup.context.team.workspace(0), replay(calls));
      if (number < moved.size() && moved[number].in.size() == gradient.size())
        ends.push_back(std::move(moved[number]));
    }
    store.solve(ends);
    if (ends.size() < 2 || ends[0].out.size() != weights.size() || ends[1].out.size() != weights.size())
      continue;
    add_scaled(ends[1].in, -1, ends[0].in);
    add_scaled(ends[1].out, -1, ends[0].out);
    const double claimed = dot(gradient, ends[0].in) / (2 * step);
    const double measured = dot(weights, ends[0].out) / (2 * step);
    // The weighted sum may be near zero by chance, so it is judged beside the size that it is likely to have.
    if (std::abs(claimed - measured) <=
        adjoint_tolerance * std::sqrt(dot(ends[0].out, ends[0].out)) / (2 * step))
      return std::nullopt;
    if (!closest) closest = {claimed, measured};
  }
  return closest;
}

void check_adjoints(Warmup& warmup) {
  const Density& density = warmup.context.density;
  const ModelInfo& info = density.info();
  std::vector<std::size_t> all(info.terms.size());
  std::iota(all.begin(), all.end(), 0);
  const TrueTerms terms(density, all);
  SolveStore store(warmup.context);
  std::vector<Call> calls;
  // Each call is solved before the next is traced, as that may read its outputs.
  for (bool has_more = true; has_more;) {
    std::vector<Call> traced =
        terms.trace(warmup.starts()[0].unconstrained, warmup.context.team.workspace(0), replay(calls));
    const auto is_unchecked = [&](const Call& call) {
      return info.solvers[call.solver].has_adjoint &&
             std::ranges::count(calls, call.solver, &Call::solver) == 0;
    };
    has_more = std::ranges::any_of(traced, is_unchecked);
    if (!has_more) break;
    Call& call = traced[calls.size()];
    const bool is_checked = is_unchecked(call);
    store.solve({&call, 1});
    if (call.out.empty()) return;
    calls.push_back(std::move(call));
    const auto figures =
        is_checked ? disagreement(warmup, store, terms, calls, calls.size() - 1) : std::nullopt;
    if (!figures) continue;
    throw Error(
        ErrorKind::Evaluation,
        fmt::format("the gradient of `{}` is wrong: along a random direction from the first chain's start it "
                    "gives a derivative of {:.6g}, where differences give {:.6g}; it must write the "
                    "derivatives of the weighted sum of the outputs, in the order of the inputs",
                    info.solvers[calls.back().solver].name, figures->first, figures->second));
  }
}

}  // namespace

void check_solvers(Warmup& warmup) {
  const Density& density = warmup.context.density;
  if (std::ranges::any_of(density.info().terms, &Term::is_foreign)) check_repeatable(warmup);
  if (density.solvers() != nullptr && std::ranges::any_of(density.info().solvers, &SolverInfo::has_adjoint))
    check_adjoints(warmup);
}

}  // namespace dampc::sampler
