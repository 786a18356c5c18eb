#include "kernels/emulator/tuned_emulator.hpp"

#include <algorithm>
#include <cmath>

#include "dampc/diagnostics.hpp"
#include "kernels/emulator/global_moves.hpp"
#include "kernels/emulator/training.hpp"
#include "kernels/nuts/cloud.hpp"

namespace dampc::sampler {
namespace {

constexpr std::size_t min_closing_transitions = 50;
constexpr std::size_t max_closing_transitions = 200;
constexpr int pilot_steps = 60;
/// Our own nominal seconds for each true solve lie within these, and are otherwise as many as the solve's.
constexpr double min_own_seconds = 0.5e-3;
constexpr double max_own_seconds = 6e-3;
constexpr double tolerated_time = 1.15;
/// A subchain need be no longer than this many autocorrelation times, which are far longer in the tails.
constexpr double useful_lengths = 8;
/// The worst of many coordinates has had bad luck in the pilot, and so overstates that time.
constexpr std::size_t many_coordinates = 20;
constexpr double useful_lengths_of_many = 2.5;
constexpr std::size_t max_watched_coordinates = 100;
/// Above these errors, moves of all the coordinates are rejected often, and nearly always.
constexpr double fair_error = 0.7;
constexpr double poor_error = 1.8;

struct Pace {
  /// Steps for an effective draw of the slowest coordinate, and gradients for a step.
  double autocorrelation_time = 1;
  double evaluations = 0;
};

Pace measure_pace(const RunContext& context, const Target& target, const Subchain& subchain,
                  std::vector<std::vector<double>>& points) {
  const std::size_t watched = std::min(points[0].size(), max_watched_coordinates);
  const auto steps = static_cast<double>(pilot_steps * points.size());
  std::vector<std::vector<std::vector<double>>> draws(watched,
                                                      std::vector<std::vector<double>>(points.size()));
  Pace pace;
  for (std::size_t walker = 0; walker < points.size(); ++walker) {
    for (int step = 0; step < pilot_steps; ++step) {
      context.monitor.poll();
      const Turn turn{{context.options.seed, (4U << 20U) + walker}, step};
      pace.evaluations +=
          static_cast<double>(subchain.run(target, turn, 0, points[walker]).evaluations) / steps;
      for (std::size_t index = 0; index < watched; ++index)
        draws[index][walker].push_back(points[walker][index * points[0].size() / watched]);
    }
  }
  for (const std::vector<std::vector<double>>& chains : draws)
    pace.autocorrelation_time =
        std::fmax(pace.autocorrelation_time, steps / convergence({chains.begin(), chains.end()}).ess_bulk);
  return pace;
}

Block tune_block(const RunContext& context, const EmulatedDensity& density, std::span<const double> x,
                 Block block, std::span<const Call> fixed, const Cloud& cloud) {
  Workspace& workspace = context.team.workspace(0);
  const Target target =
      restricted([&](auto point, auto gradient) { return density.at(point, gradient, workspace, fixed); },
                 block.coordinates, {x.begin(), x.end()});
  Metric metric;
  for (const std::size_t index : block.coordinates) metric.scales.push_back(cloud.conditional_spread(index));
  Walkers walkers(std::move(metric), {context.options.seed, (5U << 20U) + block.coordinates[0]});
  walkers.points = {gather(x, block.coordinates)};
  const int steps = 15 + static_cast<int>(std::min<std::size_t>(3 * block.coordinates.size(), 100));
  for (int window = 0; window < 2; ++window) walkers.adapt(target, steps, context.monitor);
  walkers.advance(target, 20, context.monitor);
  block.subchain = std::move(walkers.kernel);
  block.subchain.length = 3;
  return block;
}

/// Subjects always get blocks, so that their solves run in parallel. Free coordinates need one only if the
/// steps that move them with all the others are often rejected.
void add_blocks(const RunContext& context, const Cloud& cloud, TunedEmulator& tuned) {
  const EmulatedDensity& density = *tuned.density;
  const CallMap& map = density.emulator().map;
  const std::vector<double>& x = tuned.points[0];
  const std::vector<Call> calls = density.calls_at(x, context.team.workspace(0));
  const auto is_random = [&](const CallGroup& group) {
    return context.density.info().solvers[group.solver].is_random;
  };
  // A seed changes with every coordinate, so no noisy solve can be kept.
  if (std::ranges::any_of(map.groups, is_random) || calls.size() != map.sites.size()) return;

  std::size_t owned = 0;
  const std::vector<std::vector<std::size_t>> own = map.own_coordinates(x.size());
  for (std::size_t site = 0; site < own.size() && own.size() > 1; ++site) {
    if (own[site].empty()) continue;
    std::vector<Call> others = calls;
    others.erase(others.begin() + static_cast<std::ptrdiff_t>(site));
    tuned.subjects.push_back(tune_block(context, density, x, {own[site], site}, others, cloud));
    owned += own[site].size();
  }
  std::vector<std::size_t> free = map.free_coordinates(x.size());
  const bool shares_coordinates = owned + free.size() < x.size();
  if (!free.empty() && (!tuned.subjects.empty() || tuned.error > fair_error))
    tuned.free = tune_block(context, density, x, {std::move(free)}, calls, cloud);
  if (!tuned.subjects.empty())
    tuned.joint_share = tuned.error < fair_error                         ? 0.85
                        : tuned.error < poor_error || shares_coordinates ? 0.5
                                                                         : 0;
}

}  // namespace

void TunedEmulator::report(Result& result) const {
  result.subchain = {subchain.length};
  result.variances = shape.variances();
  result.scale = walk_scale(shape.dimension());
  for (SurrogateReport& surrogate : result.surrogates) {
    const auto is_its = [&](const CallGroup& group) {
      return group.coarse && group.coarse->surrogate == surrogate.name;
    };
    if (std::ranges::none_of(density->emulator().map.groups, is_its)) continue;
    surrogate.is_used = surrogate.is_corrected = true;
    surrogate.passed = 1;
    surrogate.upheld =
        static_cast<double>(result.stages[0].passed) / static_cast<double>(result.stages[0].tested);
  }
}

void TunedEmulator::serialize(const Archive& archive, const Density& model) {
  Emulator emulator = density ? density->emulator() : Emulator();
  double rest = density ? density->rest() : 0;
  archive("emulator", emulator, "rest", rest, "error", error, "subchain", subchain, "subchain_cost",
          subchain_cost, "shape", shape, "points", points, "joint_share", joint_share, "free", free,
          "subjects", subjects);
  if (!archive.is_reading()) return;
  const ModelInfo& info = model.info();
  const auto is_sound = [&](const Block& block) {
    return !block.coordinates.empty() && std::ranges::max(block.coordinates) < info.dimension &&
           block.site < emulator.map.sites.size() && block.subchain.suits(block.coordinates.size());
  };
  archive.require(
      emulator.suits(info) && subchain.suits(info.dimension) && shape.dimension() == info.dimension &&
          !points.empty() &&
          std::ranges::all_of(points, [&](const auto& x) { return x.size() == info.dimension; }) &&
          (!free || is_sound(*free)) && std::ranges::all_of(subjects, is_sound) &&
          model.stand_in_gradient() != nullptr,
      "its emulator does not suit the model");
  density = std::make_shared<const EmulatedDensity>(model, std::move(emulator), rest);
}

std::pair<TunedEmulator, double> tune_subchains(const RunContext& context, Training& training,
                                                double solve_seconds) {
  TunedEmulator tuned{.density = training.density(), .error = training.error()};
  const EmulatedDensity& density = *tuned.density;
  const Target target = training.target();
  Walkers& walkers = training.walkers();
  const std::size_t dimension = density.info().dimension;
  walkers.adapt(target,
                static_cast<int>(std::clamp(3 * dimension, min_closing_transitions, max_closing_transitions)),
                context.monitor);
  const std::vector<NutsWindow> windows =
      walkers.advance(target, transitions_for_global_moves(dimension), context.monitor);
  tuned.subchain = walkers.kernel;
  tuned.points = walkers.points;
  tuned.shape = add_global_moves(context, density, windows, tuned.subchain);

  const Pace pace = measure_pace(context, target, tuned.subchain, tuned.points);
  // Normal errors of this size give this acceptance, and each subchain forgets a share of its start.
  const auto steps_for_draw = [&](double acceptance, int length) {
    const double memory = std::pow((pace.autocorrelation_time - 1) / (pace.autocorrelation_time + 1), length);
    return 2 / std::max(acceptance * (1 - memory), 0.01) - 1;
  };
  const auto sites = static_cast<double>(density.emulator().map.sites.size());
  const double own_seconds = sites * std::clamp(solve_seconds / sites, min_own_seconds, max_own_seconds);
  const double longest =
      std::min(1 + (dimension > many_coordinates ? useful_lengths_of_many : useful_lengths) *
                       pace.autocorrelation_time,
               own_seconds / (pace.evaluations * density.own_cost()));
  // Of the lengths at which the solvers take about the least time, the greatest needs the fewest fine solves.
  double least = infinity;
  for (int length = 1; length <= std::max(std::round(longest), 1.0); ++length) {
    const double seconds = (solve_seconds + length * pace.evaluations * density.coarse_cost()) *
                           steps_for_draw(std::erfc(tuned.error / 2), length);
    least = std::min(least, seconds);
    if (seconds <= tolerated_time * least) tuned.subchain.length = length;
  }
  tuned.subchain_cost =
      tuned.subchain.length * pace.evaluations * (density.own_cost() + density.coarse_cost());
  add_blocks(context, Cloud(windows[0]), tuned);

  const double steps =
      steps_for_draw(tuned.subjects.empty() ? std::erfc(tuned.error / 2) : 0.7, tuned.subchain.length);
  return {std::move(tuned), steps};
}

}  // namespace dampc::sampler
