#include "emulate/design.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace dampc::sampler {
namespace {

/// A prediction takes time in proportion to the rows of all the groups, and learning to the cube of each
/// group's.
constexpr std::size_t max_rows_of_one = 800;
constexpr std::size_t max_rows_of_all = 4000;
constexpr std::size_t min_rows_of_one = 60;
/// A solve may be mispredicted by this share of how far it lies beyond the draws, and is of no use this many
/// times as far out as they are.
constexpr double slack_share = 0.15;
constexpr double useless_radius = 60;
constexpr double near_radius = 3;
/// A log likelihood that falls further is compressed to at most this many radii, so that the emulator learns
/// to stay away and yet is not thrown about. Such a solve is of no use beyond so many of the features'
/// scales.
constexpr double deepest_radius = 8;
constexpr double widest_scales = 7;

}  // namespace

double weighted_distance(std::span<const double> a, std::span<const double> b,
                         std::span<const double> weights) {
  double square = 0;
  for (std::size_t index = 0; index < a.size(); ++index)
    square += std::pow((a[index] - b[index]) * weights[index], 2);
  return std::sqrt(square);
}

Design::Design(const RunContext& context, const CallMap& map)
    : context_(context), map_(map), groups_(map.groups.size()) {}

void Design::add(const SolvedPoint& point) {
  for (const Call& call : point.calls) {
    const std::size_t index = map_.group_of(call.solver, call.in);
    if (index == groups_.size() || call.out.size() != map_.groups[index].outputs) continue;
    const CallGroup& group = map_.groups[index];
    Row row{group.features(point.x, call.in), call.out, call.out};
    Outcome outcome;
    if (group.coarse) {
      std::vector<double> coarse(call.out.size());
      context_.density.solvers()->solve(group.coarse->solver, group.coarse->inputs_for(call.in), coarse,
                                        outcome, context_.team.workspace(0));
      add_scaled(coarse, -1, row.targets);
    }
    if (outcome.status == Status::Ok &&
        std::isfinite(dot(row.targets, row.targets) + dot(row.features, row.features)))
      groups_[index].rows.push_back(std::move(row));
  }
}

void Design::focus(const EmulatedDensity& density, std::span<const std::vector<double>> draws) {
  Workspace& workspace = context_.team.workspace(0);
  std::vector<std::vector<double>> squares;
  squares.reserve(groups_.size());
  for (const CallGroup& group : map_.groups) squares.emplace_back(group.outputs);
  std::vector<std::vector<std::vector<double>>> outputs(groups_.size());
  for (const std::vector<double>& x : draws) {
    if (density.at(x, {}, workspace) == -infinity) continue;
    density.add_sensitivities(x, squares, workspace);
    for (Call& call : density.calls_at(x, workspace))
      outputs[map_.group_of(call.solver, call.in)].push_back(std::move(call.out));
  }
  for (std::size_t index = 0; index < groups_.size(); ++index) {
    Group& group = groups_[index];
    const auto count = static_cast<double>(outputs[index].size());
    if (count == 0) continue;
    group.weights = std::move(squares[index]);
    // An output that the density ignores may still be wanted in an approximate draw, and must not be divided
    // by 0.
    const double least = std::max(1e-8 * std::sqrt(std::ranges::max(group.weights) / count), 1e-100);
    for (double& weight : group.weights) weight = std::fmax(std::sqrt(weight / count), least);
    group.usual_outputs.assign(group.weights.size(), 0);
    for (const std::vector<double>& out : outputs[index]) add_scaled(out, 1 / count, group.usual_outputs);
    group.radius = 1;
    for (const std::vector<double>& out : outputs[index])
      group.radius = std::max(group.radius, weighted_distance(out, group.usual_outputs, group.weights));
  }
}

/// Returns each row's distance from the draws' outputs, with their radius set to suit.
std::vector<double> Design::distances(std::size_t index, double power) const {
  const Group& group = groups_[index];
  const double weight = power * map_.groups[index].log_weight;
  std::vector<double> found;
  found.reserve(group.rows.size());
  for (const Row& row : group.rows)
    found.push_back(weight != 0 ? -weight * row.outputs[0]
                                : weighted_distance(row.outputs, group.usual_outputs, group.weights));
  if (weight == 0 || found.empty()) return found;
  const double least = std::ranges::min(found);
  for (double& distance : found) distance -= least;
  return found;
}

std::size_t Design::max_rows() const {
  return std::clamp(max_rows_of_all / groups_.size(), min_rows_of_one, max_rows_of_one);
}

TrainingSet Design::training_set(std::size_t index, std::span<const SolvedPoint> points, double power) {
  Group& group = groups_[index];
  const CallGroup& calls = map_.groups[index];
  const std::size_t size = calls.feature_count();
  TrainingSet set{.centre = std::vector<double>(size),
                  .scales = set.centre,
                  .is_log_likelihood = calls.log_weight != 0 && !calls.coarse};
  if (calls.log_weight != 0) {
    // The fall of a normal log likelihood, at the hot draws.
    const auto count = static_cast<double>(size);
    group.weights = {power * calls.log_weight};
    group.radius = 3 + 1.1 * count + 4 * std::sqrt(count);
  }
  if (group.weights.empty()) return {};
  set.output_weights = group.weights;

  std::vector<std::vector<double>> places;
  for (const SolvedPoint& point : points) {
    for (const Call& call : point.calls) {
      if (map_.group_of(call.solver, call.in) == index) places.push_back(calls.features(point.x, call.in));
    }
  }
  std::erase_if(places, [](const std::vector<double>& place) { return !std::isfinite(dot(place, place)); });
  if (places.size() < 2) return {};
  const auto count = static_cast<double>(places.size());
  for (const std::vector<double>& place : places) add_scaled(place, 1 / count, set.centre);
  for (std::size_t feature = 0; feature < size; ++feature) {
    for (const std::vector<double>& place : places)
      set.scales[feature] += std::pow(place[feature] - set.centre[feature], 2) / count;
    set.scales[feature] = set.scales[feature] > 0 ? std::sqrt(set.scales[feature]) : 1;
  }

  const std::vector<double> distance = distances(index, power);
  std::vector<std::size_t> order(group.rows.size());
  std::iota(order.rbegin(), order.rend(), 0);
  std::vector<double> precisions = set.scales;
  for (double& value : precisions) value = 1 / value;
  const double near = near_radius * group.radius;
  std::erase_if(order, [&](std::size_t row) {
    if (!set.is_log_likelihood) return !(distance[row] < useless_radius * group.radius);
    return !(distance[row] < near) && weighted_distance(group.rows[row].features, set.centre, precisions) >
                                          widest_scales + 2 * std::sqrt(static_cast<double>(size));
  });
  std::ranges::stable_partition(order, [&](std::size_t row) { return distance[row] < near; });
  order.resize(group.rows_used = std::min(order.size(), max_rows()));
  const double top =
      order.empty() ? 0 : group.rows[std::ranges::min_element(distance) - distance.begin()].outputs[0];
  for (const std::size_t row : order) {
    std::ranges::copy(group.rows[row].features, std::back_inserter(set.features));
    std::ranges::copy(group.rows[row].targets, std::back_inserter(set.outputs));
    set.slack.push_back(slack_share * std::max(distance[row] - group.radius, 0.0));
    if (!set.is_log_likelihood || distance[row] < near) continue;
    const double fall = std::min(near + group.radius * std::log1p((distance[row] - near) / group.radius),
                                 deepest_radius * group.radius);
    ++set.bounds;
    set.outputs.back() = top - fall / group.weights[0];
    set.slack.back() =
        slack_share * (fall - group.radius) + std::min(distance[row] - fall, 2 * group.radius) / 2;
  }
  return set;
}

Emulator Design::learn(std::span<const SolvedPoint> points, double power, bool favours_noise) {
  Emulator emulator{map_, std::vector<std::vector<Regression>>(groups_.size()), power};
  for (std::size_t index = 0; index < groups_.size(); ++index) {
    context_.monitor.poll();
    TrainingSet set = training_set(index, points, power);
    set.adds_variance = favours_noise && set.is_log_likelihood &&
                        context_.density.info().solvers[map_.groups[index].solver].is_random;
    if (set.slack.size() > 1) emulator.regressions[index] = {groups_[index].process.learn(set)};
  }
  return emulator;
}

bool Design::is_full() const {
  return std::ranges::all_of(groups_, [&](const Group& group) { return group.rows_used == max_rows(); });
}

double Design::noise() const {
  double variance = 0;
  for (const CallSite& site : map_.sites) {
    if (context_.density.info().solvers[map_.groups[site.group].solver].is_random)
      variance += std::pow(groups_[site.group].process.noise(), 2);
  }
  return std::sqrt(variance);
}

}  // namespace dampc::sampler
