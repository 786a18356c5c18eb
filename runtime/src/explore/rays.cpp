#include "explore/rays.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numbers>
#include <numeric>
#include "explore/work_limit.hpp"

namespace dampc::sampler {
namespace {

constexpr std::size_t min_steps = 3;
constexpr std::size_t usual_steps = 16;
constexpr std::size_t fine_steps = 36;
constexpr std::size_t max_tries = 192;
/// The first point is this many standard deviations out.
constexpr double first_radius = 3;
/// Once the density of a delicate model has fallen this far, no shelf could matter, and the ray ends.
constexpr double hopeless_fall = 40;
constexpr int max_bisections = 14;
constexpr std::size_t max_bumps = 32;
/// A line with this many peaks, on which so many tries could be afforded, gets so many more for each.
constexpr std::size_t min_rugged_peaks = 5;
constexpr std::size_t min_tries_to_refine = 24;
constexpr std::size_t refinement = 12;
constexpr double min_shelf_share = 1e-4;
constexpr std::size_t max_fine_rays = 24;

/// One side of a line.
struct Ray {
  const Line* line;
  double side;
  std::size_t steps;
  double reach;
  /// The distances so far, with the log density less the origin's, which may be -Inf.
  std::vector<PathPoint> points = {{0, 0}};
  bool has_fallen = false;
  /// The log density at the top of the bulk, less the origin's.
  double bulk = 0;

  bool is_open() const { return points.size() <= steps && !has_fallen; }

  /// The ratio of one distance to the last grows on the way out.
  double next_distance() const {
    const double first = std::min(first_radius * line->scale, reach / 8);
    const double part = static_cast<double>(points.size() - 1) / static_cast<double>(steps - 1);
    return first * std::pow(reach / first, part * (0.35 + 0.65 * part));
  }
};

class Scanner {
 public:
  Scanner(Objective& objective, Candidates& candidates, const Lead& origin)
      : objective_(objective), candidates_(candidates), origin_(origin) {}

  Scan run(std::span<const Line> lines, std::span<const Lead> others) && {
    std::vector<Ray> rays;
    for (const Line& line : lines) {
      for (const double side : {-1.0, 1.0}) rays.push_back(make_ray(line, side, line.steps));
    }
    follow(rays);
    for (std::size_t index = 0; index < lines.size(); ++index)
      find_bumps(rays[2 * index], rays[2 * index + 1]);

    // The rays on which most may be at stake are followed again, closely and to the very end.
    std::vector<std::pair<double, Ray>> doubtful;
    for (const Ray& ray : rays) {
      const Path path = path_of(ray);
      if (path.shelf() || may_be_cut(ray, path))
        doubtful.emplace_back(path.shelf_mass() + std::exp(ray.points[path.points.size() - 1].log_density),
                              make_ray(*ray.line, ray.side, fine_steps));
    }
    std::ranges::stable_sort(doubtful, std::greater{}, [](const auto& pair) { return pair.first; });
    rays.clear();
    for (const auto& pair : std::span(doubtful).first(std::min(doubtful.size(), max_fine_rays)))
      rays.push_back(pair.second);
    follow(rays);
    for (Ray& ray : rays) {
      const std::size_t coordinate = ray.line->coordinate;
      const auto move = [&](std::size_t draw, std::span<double> x) {
        ray.line->move(others[draw].x[coordinate] - x[coordinate], x);
      };
      for (const double value : objective_.around(origin_.x, others.size(), move))
        ray.bulk = std::max(ray.bulk, value - origin_.value);
      scan_.paths.push_back(conclude(ray));
    }

    std::ranges::stable_sort(peaks_, std::greater{}, [](const Peak& peak) { return peak.point.log_density; });
    for (const Peak& peak : std::span(peaks_).first(std::min(peaks_.size(), max_bumps))) {
      scan_.bumps.push_back(
          {{position(*peak.line, peak.point.distance), origin_.value + peak.point.log_density},
           peak.line->coordinate,
           peak.width});
    }
    return std::move(scan_);
  }

 private:
  /// The point's distance has a sign.
  struct Peak {
    const Line* line;
    PathPoint point;
    double width;
  };

  /// A ray of few steps goes only as far as a shelf must reach to matter.
  Ray make_ray(const Line& line, double side, std::size_t steps) const {
    const Coordinate& coordinate = candidates_.coordinate(line.coordinate);
    double reach = reach_of(coordinate, origin_.x[line.coordinate], line.scale, side);
    if (steps < fine_steps) {
      const bool is_linear = coordinate.transform == Coordinate::Transform::Linear;
      reach = std::min(reach, std::max(is_linear ? 1e6 : 30, (is_linear ? 1e6 : 12) * line.scale));
    }
    // A delicate model's ray ends at its first low point, which must not be a leap into the absurd.
    return {&line, side, candidates_.is_delicate() ? std::max(steps, usual_steps / 2) : steps, reach};
  }

  std::vector<double> position(const Line& line, double distance) const {
    std::vector<double> x = origin_.x;
    line.move(distance, x);
    return x;
  }

  /// The rays take each step together, so that they share passes over the data.
  void follow(std::vector<Ray>& rays) {
    std::vector<Ray*> open;
    open.reserve(rays.size());
    for (Ray& ray : rays) open.push_back(&ray);
    while (!open.empty()) {
      const std::vector<double> values =
          objective_.around(origin_.x, open.size(), [&](std::size_t index, std::span<double> x) {
            open[index]->line->move(open[index]->side * open[index]->next_distance(), x);
          });
      for (std::size_t index = 0; index < open.size(); ++index) {
        Ray& ray = *open[index];
        ray.points.push_back({ray.next_distance(), values[index] - origin_.value});
        ray.has_fallen = candidates_.is_delicate() && ray.points.back().log_density < -hopeless_fall;
      }
      std::erase_if(open, [](const Ray* ray) { return !ray->is_open(); });
    }
  }

  /// Tries the pool's values on the line, and more between them if the density is rugged there, as in a
  /// period.
  void find_bumps(const Ray& down, const Ray& up) {
    const Line& line = *up.line;
    std::vector<PathPoint> points = up.points;
    for (const PathPoint& point : std::span(down.points).subspan(1))
      points.push_back({-point.distance, point.log_density});
    const auto offset = [&](std::size_t draw) {
      return candidates_.from_pool(draw)[line.coordinate] - origin_.x[line.coordinate];
    };
    const std::vector<double> values = objective_.around(
        origin_.x, line.tries, [&](std::size_t draw, std::span<double> x) { line.move(offset(draw), x); });
    for (std::size_t draw = 0; draw < line.tries; ++draw)
      points.push_back({offset(draw), values[draw] - origin_.value});
    const std::size_t known = peaks_.size();
    list_peaks(line, points);
    if (peaks_.size() < known + min_rugged_peaks || line.tries < min_tries_to_refine) return;

    std::vector<double> tried(line.tries);
    for (std::size_t draw = 0; draw < line.tries; ++draw) tried[draw] = offset(draw);
    std::ranges::sort(tried);
    const auto between = [&](std::size_t index) {
      return std::lerp(tried[index / refinement], tried[index / refinement + 1],
                       (static_cast<double>(index % refinement) + 0.5) / refinement);
    };
    const std::vector<double> more =
        objective_.around(origin_.x, refinement * (line.tries - 1),
                          [&](std::size_t index, std::span<double> x) { line.move(between(index), x); });
    for (std::size_t index = 0; index < more.size(); ++index)
      points.push_back({between(index), more[index] - origin_.value});
    peaks_.resize(known);
    list_peaks(line, points);
  }

  /// Lists the local maxima of a line, but for the one that the origin belongs to.
  void list_peaks(const Line& line, std::vector<PathPoint>& points) {
    std::ranges::stable_sort(points, {}, &PathPoint::distance);
    const std::ptrdiff_t home =
        std::ranges::lower_bound(points, 0.0, {}, &PathPoint::distance) - points.begin();
    for (const std::ptrdiff_t way : {-1, 1}) {
      const auto exists = [&](std::ptrdiff_t index) { return index >= 0 && index < std::ssize(points); };
      double top = 0;
      double valley = infinity;
      for (std::ptrdiff_t index = home + way; exists(index); index += way) {
        const double value = points[index].log_density;
        if (value < top - 0.5 || valley < infinity) valley = std::min(valley, value);
        const bool is_last = !exists(index + way);
        const PathPoint& next = points[is_last ? index : index + way];
        // A spike on the origin's own hill has no valley before it, and stands far above the origin.
        if (value >= next.log_density && value >= points[index - way].log_density &&
            (value > valley + 0.5 + 1e-9 * std::abs(value) || value > first_radius * first_radius / 2)) {
          peaks_.push_back(
              {&line, points[index], std::abs(next.distance - points[index - way].distance) / 2});
          valley = infinity;
          top = value;
        }
        top = std::max(top, value);
      }
    }
  }

  Path path_of(const Ray& ray) const {
    const Line& line = *ray.line;
    Path path{.coordinate = line.coordinate,
              .side = ray.side,
              .origin = origin_.x[line.coordinate],
              .scale = line.scale,
              .has_fallen = ray.has_fallen && ray.points.back().log_density > -infinity};
    const double log_mass = ray.bulk + std::log(line.scale * std::sqrt(2 * std::numbers::pi));
    for (const PathPoint& point : ray.points) {
      if (point.log_density == -infinity) break;
      path.points.push_back({point.distance, point.log_density - log_mass});
    }
    return path;
  }

  /// Returns whether the ray ends, or meets a wall, where the density may still be high.
  static bool may_be_cut(const Ray& ray, const Path& path) {
    const double distance = ray.points[std::min(path.points.size(), ray.points.size() - 1)].distance;
    return !path.has_fallen && path.points.back().log_density + std::log(distance) > -9;
  }

  Path conclude(Ray& ray) {
    const auto wall = [&] { return std::ranges::find(ray.points, -infinity, &PathPoint::log_density); };
    for (int round = 0; round < max_bisections && wall() != ray.points.end() && may_be_cut(ray, path_of(ray));
         ++round) {
      const double middle = std::midpoint(wall()[-1].distance, wall()->distance);
      ray.points.insert(wall(),
                        {middle, objective_.at(position(*ray.line, ray.side * middle)) - origin_.value});
    }
    Path path = path_of(ray);
    path.inside = position(*ray.line, ray.side * path.points.back().distance);
    if (wall() == ray.points.end()) return path;
    path.outside = position(*ray.line, ray.side * wall()->distance);
    if (candidates_.is_delicate() && !scan_.met_failure) {
      objective_.at(path.outside);
      scan_.met_failure =
          objective_.last().outcome.is_numerical && objective_.last().outcome.status == Status::Rejected;
    }
    return path;
  }

  Objective& objective_;
  Candidates& candidates_;
  const Lead& origin_;
  std::vector<Peak> peaks_;
  Scan scan_;
};

}  // namespace

void Line::move(double distance, std::span<double> x) const {
  if (direction.empty()) {
    x[coordinate] += distance;
  } else {
    add_scaled(direction, distance, x);
  }
}

std::vector<Line> plan_lines(const Candidates& candidates, std::span<const double> scales, double values) {
  std::vector<Line> lines;
  const std::vector<std::vector<std::size_t>> variables = candidates.by_variable();
  for (std::size_t index = 0; index < variables.size(); ++index) {
    const std::vector<std::size_t>& coordinates = variables[index];
    const auto share = static_cast<std::size_t>(
        std::clamp(values / static_cast<double>(variables.size() - index), 2.0 * min_steps, 1e9));
    const std::size_t count = std::min(coordinates.size(), share / (2 * min_steps));
    const std::size_t each = share / count;
    const std::size_t steps = std::clamp(each / 4, min_steps, usual_steps);
    for (std::size_t element = 0; element < count; ++element) {
      const std::size_t coordinate = coordinates[element * coordinates.size() / count];
      // The pool's values are no use where they are only the widening scales that the steps cover.
      const std::size_t tries = candidates.has_prior(coordinate) || !candidates.is_delicate()
                                    ? std::min({each - 2 * steps, max_tries, candidates.pool_size()})
                                    : 0;
      lines.push_back(
          {.coordinate = coordinate, .scale = scales[coordinate], .steps = steps, .tries = tries});
      values -= static_cast<double>(2 * steps + tries);
    }
  }
  return lines;
}

Scan scan_lines(Objective& objective, Candidates& candidates, const Lead& origin, std::span<const Line> lines,
                std::span<const Lead> others) {
  const WorkLimit limit(objective, infinity);
  return Scanner(objective, candidates, origin).run(lines, others);
}

void judge_rays(Objective& objective, const Candidates& candidates, const Lead& origin, Scan& scan,
                Findings& findings) {
  for (const Path& path : scan.paths) {
    if (!judge_end(objective, candidates, path, findings)) {
      std::erase_if(scan.bumps, [&](const Bump& bump) { return bump.coordinate == path.coordinate; });
      continue;
    }
    if (path.shelf_mass() < min_shelf_share) continue;
    const auto position = [&](std::size_t point) {
      std::vector<double> x = origin.x;
      x[path.coordinate] += path.side * path.points[point].distance;
      return x;
    };
    if (const std::optional<std::size_t> point = farthest_major_point(path))
      note_tail(objective, candidates.coordinate(path.coordinate), origin.x, position(*point), findings);
    std::size_t heaviest = path.points.size() - 1;
    for (std::size_t point = *path.shelf() + 1; point < path.points.size(); ++point)
      heaviest = path.mass_before(point) > path.mass_before(heaviest) ? point : heaviest;
    scan.bumps.insert(scan.bumps.begin(),
                      {{position(heaviest - 1)}, path.coordinate, path.points[heaviest - 1].distance / 2});
  }
}

}  // namespace dampc::sampler
