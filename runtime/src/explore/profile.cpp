#include "explore/profile.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "approx/optimize.hpp"
#include "explore/rounding.hpp"
#include "explore/work_limit.hpp"

namespace dampc::sampler {
namespace {

constexpr int max_profile_steps = 36;
constexpr int max_retreats = 7;
/// A path that has fallen so far could not matter even if it stayed level. The log of a distance to a bound
/// has far less room than a parameter with no bound.
constexpr double lowest_towards_bound = -19;
constexpr double lowest_outwards = -36;
/// Where the others' spread changes with the coordinate, longer steps than this would lose their mode.
constexpr double max_funnel_step = 4;

const double log_root_two_pi = std::log(2 * std::numbers::pi) / 2;

/// Returns whether the site is so narrow that rounding would soon hide it.
bool is_out_of_digits(const LocalNormal& site) {
  for (std::size_t column = 0; column < site.x.size(); ++column) {
    if (site.basis.extent(column) < 1e-8 * std::abs(site.x[column])) return true;
  }
  return false;
}

/// Returns the mode of the others, given the coordinate's value in `start`. So that the dimension stays the
/// same, the coordinate's own place is taken by a normal with the standard deviation `scale`.
LocalNormal conditional_mode(Objective& objective, LocalNormal start, std::size_t coordinate, double scale) {
  const double held = std::exchange(start.x[coordinate], 0);
  const auto pinned = [&](std::span<const double> origin, std::size_t count,
                          const Objective::Displace& displace) {
    std::vector<double> squares(count);
    std::vector<double> values = objective.around(origin, count, [&](std::size_t index, std::span<double> x) {
      displace(index, x);
      squares[index] = std::pow(std::exchange(x[coordinate], held) / scale, 2);
    });
    add_scaled(squares, -0.5, values);
    return values;
  };
  const auto never = [](const LocalNormal&) { return false; };
  LocalNormal site = std::move(find_mode(*objective.proxy(pinned), std::move(start), never, -infinity)->site);
  site.value += std::pow(std::exchange(site.x[coordinate], held) / scale, 2) / 2;
  return site;
}

/// Returns whether the last point is about where the two before it lead.
bool ends_steadily(const Path& path) {
  if (path.points.size() < 4) return false;
  const std::span<const PathPoint> last = std::span(path.points).last(3);
  const double ahead = (last[2].distance - last[0].distance) / (last[1].distance - last[0].distance);
  return std::abs(std::lerp(last[0].log_density, last[1].log_density, ahead) - last[2].log_density) < 0.3;
}

/// Stretches each piece, which is `scale` wide in the coordinate, to cover the way to its neighbours.
void widen_pieces(Profile& profile, double scale) {
  const std::vector<PathPoint>& points = profile.path.points;
  for (std::size_t point = 1; point < points.size(); ++point) {
    const double length =
        points[std::min(point + 1, points.size() - 1)].distance - points[point - 1].distance;
    profile.pieces[point].basis.stretch_row(profile.path.coordinate, length / (4 * scale));
  }
}

}  // namespace

Line regression_line(const LocalNormal& site, std::size_t coordinate) {
  std::vector<double> unit(site.x.size());
  unit[coordinate] = 1;
  Line line{.coordinate = coordinate, .direction = std::vector<double>(unit.size())};
  for (std::size_t column = 0; column < unit.size(); ++column)
    site.basis.add_column(column, site.basis.project(column, unit), line.direction);
  const double variance = line.direction[coordinate];
  line.scale = std::sqrt(variance);
  for (double& value : line.direction) value /= variance;
  return line;
}

LocalNormal hold_coordinate(Objective& objective, const Lead& point, std::span<const double> scales,
                            std::size_t coordinate) {
  const WorkLimit limit(objective, infinity);
  LocalNormal site{point.x, point.value, CovarianceFactor(scales.size())};
  for (std::size_t index = 0; index < scales.size(); ++index) site.basis.stretch(index, scales[index]);
  return conditional_mode(objective, std::move(site), coordinate, scales[coordinate]);
}

double values_for_profile_step(std::size_t dimension) {
  return static_cast<double>(dimension * (2 * dimension + 30));
}

Profile follow_profile(Objective& objective, const Candidates& candidates, const LocalNormal& mode,
                       std::size_t coordinate, double side) {
  const WorkLimit limit(objective, infinity);
  Line line = regression_line(mode, coordinate);
  const double scale = line.scale;
  const Coordinate& kind = candidates.coordinate(coordinate);
  const bool is_linear = kind.transform == Coordinate::Transform::Linear;
  const bool nears_bound = !is_linear && (side < 0 || kind.transform == Coordinate::Transform::Bounded);
  const double lowest = nears_bound ? lowest_towards_bound : lowest_outwards - std::log(std::max(scale, 1.0));
  const double reach = reach_of(kind, mode.x[coordinate], scale, side);
  const double log_total = log_mass(mode) + std::log(scale) + log_root_two_pi;

  Profile profile{
      .path = {.coordinate = coordinate, .side = side, .origin = mode.x[coordinate], .scale = scale},
      .pieces = {mode}};
  Path& path = profile.path;
  path.points = {{0, log_mass(mode) - log_total}};
  double step = std::min(3 * scale, is_linear ? infinity : max_funnel_step);
  bool is_rounded = false;
  for (int count = 0, retreats = 0; count < max_profile_steps && retreats < max_retreats; ++count) {
    const LocalNormal& last = profile.pieces.back();
    const double distance = path.points.back().distance;
    if (distance >= reach || (distance > 0 && is_out_of_digits(last))) break;
    step = std::min(step, reach - distance + 1e-9 * reach);

    // The others either go on as they came, or have settled.
    const auto guess = [&](std::size_t index, std::span<double> x) {
      index == 0 ? line.move(side * step, x) : Line{coordinate}.move(side * step, x);
    };
    const std::vector<double> values = objective.around(last.x, 2, guess);
    const std::size_t better = values[0] > values[1] ? 0 : 1;
    LocalNormal start{last.x, values[better], last.basis};
    guess(better, start.x);
    if (start.value == -infinity) {
      path.outside = std::move(start.x);
      step /= 2;
      ++retreats;
      continue;
    }
    LocalNormal site = conditional_mode(objective, std::move(start), coordinate, scale);
    // Rounding shows as a sudden gain in width, so only then is it looked for.
    if (site.basis.log_volume() > last.basis.log_volume() + 1 &&
        is_lost_in_rounding(objective, candidates, site.x, site.basis.variances())) {
      is_rounded = true;
      break;
    }
    for (std::size_t index = 0; index < site.x.size(); ++index)
      line.direction[index] = (site.x[index] - last.x[index]) / (side * step);
    const bool is_funnel = !is_linear && std::abs(site.basis.log_volume() - last.basis.log_volume()) > 1;
    const double log_density = log_mass(site) - log_total;
    const double fall_rate = (path.points.back().log_density - log_density) / step;
    const bool falls = fall_rate * step > 0.5;
    path.points.push_back({distance + step, log_density});
    profile.pieces.push_back(std::move(site));
    path.has_fallen = falls && log_density < lowest;
    if (path.has_fallen) break;
    step *= retreats > 0 ? 0.5 : count < 12 ? 1.7 : 5;
    if (is_funnel) step = std::min(step, max_funnel_step);
    // A path that keeps falling as it has need go only a little below the lowest that matters.
    if (falls) step = std::min(step, (log_density - lowest + 2) / fall_rate);
  }
  path.inside = profile.pieces.back().x;
  // A path that only ran out of steps says nothing of its end, and nor does one whose optimisations are
  // erratic.
  const bool has_ended = is_rounded || !path.outside.empty() || path.points.back().distance >= reach ||
                         is_out_of_digits(profile.pieces.back());
  path.has_fallen |= !has_ended || (path.outside.empty() && !ends_steadily(path));
  widen_pieces(profile, scale);
  return profile;
}

Profile as_profile(const Path& ray, const LocalNormal& mode) {
  Profile profile{ray};
  for (const PathPoint& point : ray.points) {
    LocalNormal& piece = profile.pieces.emplace_back(mode);
    piece.x[ray.coordinate] += ray.side * point.distance;
    piece.value += point.log_density - ray.points[0].log_density;
  }
  widen_pieces(profile, ray.scale);
  return profile;
}

}  // namespace dampc::sampler
