#include "approx/starts.hpp"

#include <fmt/core.h>
#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "core/random.hpp"
#include "core/verdict.hpp"
#include "dampc/error.hpp"

namespace dampc::sampler {
namespace {

constexpr int max_tries = 100;

/// Later tries look both nearer the origin, as unscaled data overflows elsewhere, and further, as the support
/// may be there.
double start_radius(int attempt) {
  constexpr int plain_tries = 30;
  if (attempt < plain_tries) return 2;
  const int late = attempt - plain_tries;
  return 2 * (late % 3 == 0 ? std::pow(0.75, late) : std::pow(1.1, late));
}

Point find_start(Objective& objective, std::size_t dimension, const Options& options, std::size_t chain,
                 const Monitor& monitor) {
  std::vector<double> given(dimension, std::nan(""));
  if (!options.starts.empty()) given = options.starts[chain % options.starts.size()];
  const auto is_open = [](double value) { return std::isnan(value); };
  const int tries = std::ranges::any_of(given, is_open) ? max_tries : 1;
  std::string cause;
  for (int attempt = 0; attempt < tries; ++attempt) {
    RandomStream random({options.seed, chain}, Purpose::Start, attempt);
    std::vector<double> x = given;
    for (double& value : x) {
      if (is_open(value)) value = start_radius(attempt) * (2 * random.uniform() - 1);
    }
    const double value = objective.at(x);
    const Outcome& outcome = objective.last().outcome;
    // A fault at a wild try is ignored, as in the mode search, since no chain needs that point.
    const bool is_plain = start_radius(attempt) == start_radius(0);
    if (is_plain || value > -infinity) monitor.print(chain, outcome.printed);
    if (value > -infinity) return objective.last().point;
    if (!is_plain) continue;
    if (outcome.status == Status::Failed)
      throw Error(ErrorKind::Evaluation, outcome.message,
                  SourcePosition::of_outcome(outcome.message, outcome.line));
    cause = describe(outcome, objective.last().term);
  }
  if (tries == 1)
    throw Error(ErrorKind::Evaluation,
                fmt::format("the starting point of chain {} is rejected: {}", chain + 1, cause));
  throw Error(
      ErrorKind::Evaluation,
      fmt::format(
          "no finite starting point for chain {} in {} tries; the last near the origin was rejected: {}",
          chain + 1, tries, cause));
}

}  // namespace

std::vector<Point> find_starts(const RunContext& context, Objective& objective) {
  std::vector<Point> starts;
  while (std::ssize(starts) < context.options.chains) {
    starts.push_back(find_start(objective, context.density.info().dimension, context.options, starts.size(),
                                context.monitor));
  }
  return starts;
}

}  // namespace dampc::sampler
