#include "explore/starts.hpp"

#include <fmt/core.h>
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/random.hpp"
#include "core/verdict.hpp"
#include "dampc/error.hpp"

namespace dampc::sampler {
namespace {

constexpr int max_start_tries = 100;

/// Later tries look both nearer the origin, as unscaled data overflows elsewhere, and further, as the support
/// may be there.
double start_radius(int attempt) {
  constexpr int plain_tries = 30;
  if (attempt < plain_tries) return 2;
  const int late = attempt - plain_tries;
  return 2 * (late % 3 == 0 ? std::pow(0.75, late) : std::pow(1.1, late));
}

/// Returns, for each variable, the coordinates at which the prior lies elsewhere than the moderate values, or
/// in a small part of them. A vague prior is no such guide, and its own draws are often absurd.
std::vector<std::vector<std::size_t>> guided_coordinates(Candidates& candidates) {
  std::vector<std::vector<std::size_t>> variables = candidates.by_variable();
  for (std::vector<std::size_t>& variable : variables) {
    std::erase_if(variable, [&](std::size_t index) {
      if (!candidates.has_prior(index)) return true;
      const auto [lowest, highest] = candidates.pool_range(index);
      const Coordinate& coordinate = candidates.coordinate(index);
      const double range = highest - lowest;
      return range > 2 * coordinate.spread &&
             std::abs(coordinate.centre - std::midpoint(lowest, highest)) < range;
    });
  }
  std::erase_if(variables, [](const auto& variable) { return variable.empty(); });
  return variables;
}

/// Gives each variable in turn its values from one draw of the prior, unless that lowers the density. Values
/// that are `given` stay.
void move_to_prior(Objective& objective, std::span<const std::vector<std::size_t>> guided,
                   std::span<const double> draw, std::span<const double> given, std::vector<double>& x) {
  double value = guided.empty() ? 0 : objective.at(x);
  for (const std::vector<std::size_t>& variable : guided) {
    std::vector<double> moved = x;
    for (const std::size_t index : variable) moved[index] = std::isnan(given[index]) ? draw[index] : x[index];
    const double moved_value = objective.at(moved);
    if (moved_value < value) continue;
    x = std::move(moved);
    value = moved_value;
  }
}

Point find_start(Objective& objective, Candidates& candidates,
                 std::span<const std::vector<std::size_t>> guided, std::size_t chain) {
  const Options& options = objective.context().options;
  const Monitor& monitor = objective.context().monitor;
  const std::size_t dimension = candidates.dimension();
  std::vector<double> given(dimension, std::nan(""));
  if (!options.starts.empty()) given = options.starts[chain % options.starts.size()];
  const auto is_open = [](double value) { return std::isnan(value); };
  const std::optional<double> radius = options.init_radius;
  const int tries = std::ranges::any_of(given, is_open) && radius != 0 ? max_start_tries : 1;
  const bool asks_prior = tries > 1 && !radius;
  std::string cause;
  for (int attempt = 0; attempt < tries; ++attempt) {
    RandomStream random({options.seed, chain}, Purpose::Start, attempt);
    std::vector<double> x = given;
    const bool is_plain = radius || start_radius(attempt) == start_radius(0);
    const std::span<const double> draw =
        !asks_prior ? given
                    : candidates.from_pool((chain + static_cast<std::size_t>(attempt) * options.chains) %
                                           candidates.pool_size());
    for (std::size_t index = 0; index < dimension; ++index) {
      if (!is_open(given[index])) continue;
      x[index] = !is_plain && attempt % 4 == 0
                     ? draw[index]
                     : candidates.moderate(index, radius.value_or(start_radius(attempt)), random);
    }
    if (asks_prior && is_plain) move_to_prior(objective, guided, draw, given, x);
    const double value = objective.at(x);
    const Outcome& outcome = objective.last().outcome;
    // A fault at a wild try is ignored, as in the mode search, since no chain needs that point.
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

std::vector<Point> find_starts(Objective& objective, Candidates& candidates) {
  const std::vector<std::vector<std::size_t>> guided = guided_coordinates(candidates);
  std::vector<Point> starts;
  while (std::ssize(starts) < objective.context().options.chains)
    starts.push_back(find_start(objective, candidates, guided, starts.size()));
  return starts;
}

}  // namespace dampc::sampler
