#include "kernels/emulator/tuned_emulator.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "approx/fitting.hpp"
#include "dampc/diagnostics.hpp"
#include "kernels/emulator/training.hpp"
#include "kernels/nuts/cloud.hpp"
#include <array>
#include <iterator>

namespace dampc::sampler {
namespace {

constexpr int closing_transitions = 50;
constexpr int transitions_for_fit = 250;
constexpr int max_cuts = 3;
constexpr int pilot_steps = 60;
constexpr std::size_t max_fitted_dimension = 30;
constexpr double fitting_seconds = 1;
constexpr double min_fit_efficiency = 0.03;
/// Our own nominal seconds for each true solve lie within these, and are otherwise as many as the solve's.
constexpr double min_own_seconds = 0.5e-3;
constexpr double max_own_seconds = 5e-3;
/// A subchain need be no longer than this many autocorrelation times.
constexpr double useful_lengths = 2.5;
constexpr std::size_t max_watched_coordinates = 100;
/// Above these errors, moves of all the coordinates are rejected often, and nearly always.
constexpr double fair_error = 0.7;
constexpr double poor_error = 1.8;

Component moments_of(std::span<const double> rows, std::size_t dimension) {
  const auto count = static_cast<double>(rows.size() / dimension);
  Component moments{.mean = std::vector<double>(dimension), .basis = CovarianceFactor(dimension)};
  for (std::size_t row = 0; row < rows.size() / dimension; ++row) add_scaled(row_of(rows, row, dimension), 1 / count, moments.mean);
  std::vector<double> z(rows.begin(), rows.end());
  for (std::size_t index = 0; index < dimension; ++index) {
    double squares = 1e-300;
    for (std::size_t place = index; place < z.size(); place += dimension) squares += std::pow(z[place] -= moments.mean[index], 2);
    moments.basis.stretch(index, std::sqrt(squares / count));
    for (std::size_t place = index; place < z.size(); place += dimension) z[place] /= std::sqrt(squares);
  }
  if (!moments.basis.is_dense() || count < 3 * static_cast<double>(dimension)) return moments;
  Spectrum spectrum = decompose(sum_of_squares(z, dimension), dimension);
  for (double& value : spectrum.values) value = std::max(value, 1e-12);
  moments.basis.correct(spectrum);
  return moments;
}

/// Adds normals for the draws, which are cut in two, and again, wherever that describes them clearly better.
void add_components(std::span<const double> rows, std::size_t dimension, double weight, int cuts, Fit& fit) {
  Component whole = moments_of(rows, dimension);
  whole.weight = weight;
  const std::size_t count = rows.size() / dimension;
  const std::size_t least = 8 * dimension + 20;
  // A cut costs the entropy of the choice of side, and must also gain more than fitting the noise would.
  double best_gain = 0.1 + static_cast<double>(dimension * dimension) / static_cast<double>(2 * count);
  std::array<std::vector<double>, 2> best;
  for (std::size_t index = 0; index < dimension && cuts > 0 && count >= 2 * least; ++index) {
    std::array<std::vector<double>, 2> sides;
    for (std::size_t row = 0; row < count; ++row) {
      const std::span<const double> x = row_of(rows, row, dimension);
      std::ranges::copy(x, std::back_inserter(sides[x[index] < whole.mean[index] ? 0 : 1]));
    }
    double gain = whole.basis.log_volume();
    for (const std::vector<double>& side : sides) {
      const double share = static_cast<double>(side.size()) / static_cast<double>(rows.size());
      gain += side.size() < least * dimension ? -infinity : share * (std::log(share) - moments_of(side, dimension).basis.log_volume());
    }
    if (gain > best_gain) std::tie(best_gain, best) = std::pair(gain, std::move(sides));
  }
  if (best[0].empty()) return fit.components.push_back(std::move(whole));
  for (const std::vector<double>& side : best)
    add_components(side, dimension, weight * static_cast<double>(side.size()) / static_cast<double>(rows.size()), cuts - 1, fit);
}

/// Lets the subchain leap, by a fit where one serves and else by jumps. Returns the basis of the first region.
CovarianceFactor add_leaps(const RunContext& context, const EmulatedDensity& density, std::span<const NutsWindow> windows, Subchain& subchain) {
  const std::size_t dimension = density.info().dimension;
  std::vector<Cloud> clouds;
  std::vector<std::vector<double>> rows;
  for (const NutsWindow& window : windows) {
    const Cloud cloud(window);
    const std::size_t home = std::ranges::find_if(clouds, [&](const Cloud& other) { return other.overlaps(cloud); }) - clouds.begin();
    home == clouds.size() ? clouds.push_back(cloud) : clouds[home].add(cloud);
    rows.resize(clouds.size());
    rows[home].insert(rows[home].end(), window.positions.begin(), window.positions.end());
  }
  Fit start;
  for (const std::vector<double>& own : rows) add_components(own, dimension, 1 / static_cast<double>(rows.size()), max_cuts, start);
  CovarianceFactor shape = moments_of(rows[0], dimension).basis;
  if (dimension <= max_fitted_dimension) {
    Objective objective({density, context.options, context.team, context.monitor});
    TriedFit tried = refine_fit(objective, std::move(start), std::max(fitting_seconds, 2000 * objective.cost()), context.options.seed, -1);
    if (getenv("TR")) fprintf(stderr, "fit %d eff %.3f\n", tried.report.components, tried.report.efficiency); // TRACE
    if (tried.report.efficiency > min_fit_efficiency) {
      subchain.fit = std::move(tried.fit);
      subchain.fit_proposals = static_cast<int>(std::min(4 / tried.report.efficiency, 40.0));
    }
  }
  std::vector<const Cloud*> regions;
  for (const Cloud& cloud : clouds) regions.push_back(&cloud);
  if (!subchain.fit && clouds.size() > 1) subchain.jumps = jumps_between(regions);
  return shape;
}

struct Pace {
  /// Steps for an effective draw of the slowest coordinate, and gradients for a step.
  double autocorrelation_time = 1;
  double evaluations = 0;
};

Pace measure_pace(const RunContext& context, const Target& target, const Subchain& subchain, std::vector<std::vector<double>>& points) {
  const std::size_t watched = std::min(points[0].size(), max_watched_coordinates);
  const auto steps = static_cast<double>(pilot_steps * points.size());
  std::vector<std::vector<std::vector<double>>> draws(watched, std::vector<std::vector<double>>(points.size()));
  Pace pace;
  for (std::size_t walker = 0; walker < points.size(); ++walker) {
    for (int step = 0; step < pilot_steps; ++step) {
      context.monitor.poll();
      const Turn turn{{context.options.seed, (4U << 20U) + walker}, step};
      pace.evaluations += static_cast<double>(subchain.run(target, turn, 0, points[walker]).evaluations) / steps;
      for (std::size_t index = 0; index < watched; ++index) draws[index][walker].push_back(points[walker][index * points[0].size() / watched]);
    }
  }
  for (const std::vector<std::vector<double>>& chains : draws)
    pace.autocorrelation_time = std::fmax(pace.autocorrelation_time, steps / convergence({chains.begin(), chains.end()}).ess_bulk);
  return pace;
}

Block tune_block(const RunContext& context, const EmulatedDensity& density, std::span<const double> x, Block block,
                 std::span<const Call> fixed, const Cloud& cloud) {
  Workspace& workspace = context.team.workspace(0);
  const Target target = restricted([&](auto point, auto gradient) { return density.at(point, gradient, workspace, fixed); }, block.coordinates,
                                   {x.begin(), x.end()});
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

/// Subjects always get blocks, so that their solves run in parallel. Free coordinates need one only if the steps that
/// move them with all the others are often rejected.
void add_blocks(const RunContext& context, const Cloud& cloud, TunedEmulator& tuned) {
  const EmulatedDensity& density = *tuned.density;
  const CallMap& map = density.emulator().map;
  const std::vector<double>& x = tuned.points[0];
  const std::vector<Call> calls = density.calls_at(x, context.team.workspace(0));
  const auto is_random = [&](const CallGroup& group) { return context.density.info().solvers[group.solver].is_random; };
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
    tuned.joint_share = tuned.error < fair_error ? 0.85 : tuned.error < poor_error || shares_coordinates ? 0.5 : 0;
}

}  // namespace

void TunedEmulator::serialize(const Archive& archive, const Density& model) {
  Emulator emulator = density ? density->emulator() : Emulator();
  double rest = density ? density->rest() : 0;
  archive("emulator", emulator, "rest", rest, "error", error, "subchain", subchain, "subchain_cost", subchain_cost, "shape", shape, "points", points,
          "joint_share", joint_share, "free", free, "subjects", subjects);
  if (!archive.is_reading()) return;
  const ModelInfo& info = model.info();
  const auto is_sound = [&](const Block& block) {
    return !block.coordinates.empty() && std::ranges::max(block.coordinates) < info.dimension && block.site < emulator.map.sites.size() &&
           block.subchain.suits(block.coordinates.size());
  };
  archive.require(emulator.suits(info) && subchain.suits(info.dimension) && shape.dimension() == info.dimension && !points.empty() &&
                      std::ranges::all_of(points, [&](const auto& x) { return x.size() == info.dimension; }) && (!free || is_sound(*free)) &&
                      std::ranges::all_of(subjects, is_sound) && model.stand_in_gradient() != nullptr,
                  "its emulator does not suit the model");
  density = std::make_shared<const EmulatedDensity>(model, std::move(emulator), rest);
}

std::pair<TunedEmulator, double> tune_subchains(const RunContext& context, Training& training, double solve_seconds) {
  TunedEmulator tuned{.density = training.density(), .error = training.error()};
  const EmulatedDensity& density = *tuned.density;
  const Target target = training.target();
  Walkers& walkers = training.walkers();
  walkers.adapt(target, closing_transitions, context.monitor);
  const bool fits = density.info().dimension <= max_fitted_dimension;
  const std::vector<NutsWindow> windows = walkers.advance(target, fits ? transitions_for_fit : closing_transitions, context.monitor);
  tuned.subchain = walkers.kernel;
  tuned.points = walkers.points;
  tuned.shape = add_leaps(context, density, windows, tuned.subchain);

  const Pace pace = measure_pace(context, target, tuned.subchain, tuned.points);
  const auto sites = static_cast<double>(density.emulator().map.sites.size());
  const double own_seconds = sites * std::clamp(solve_seconds / sites, min_own_seconds, max_own_seconds);
  const double length = std::min({1 + useful_lengths * pace.autocorrelation_time, own_seconds / (pace.evaluations * density.own_cost()),
                                  solve_seconds / (pace.evaluations * density.coarse_cost())});
  tuned.subchain.length = std::max(static_cast<int>(std::round(length)), 1);
  tuned.subchain_cost = tuned.subchain.length * pace.evaluations * (density.own_cost() + density.coarse_cost());
  add_blocks(context, Cloud(windows[0]), tuned);

  // Normal errors of this size give this acceptance, and each subchain forgets this share of its start.
  const double acceptance = tuned.subjects.empty() ? std::erfc(tuned.error / 2) : 0.7;
  const double memory = std::pow((pace.autocorrelation_time - 1) / (pace.autocorrelation_time + 1), tuned.subchain.length);
  if (getenv("TR")) fprintf(stderr, "tau %.1f evals %.1f own %.2g length %d fit %d jumps %zu t %.2f\n", pace.autocorrelation_time, pace.evaluations, density.own_cost(), tuned.subchain.length, tuned.subchain.fit_proposals, tuned.subchain.jumps.centres.size(), context.monitor.elapsed()); // TRACE
  return {std::move(tuned), 2 / std::max(acceptance * (1 - memory), 0.01) - 1};
}

}  // namespace dampc::sampler
