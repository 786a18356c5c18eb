#include "explore/path.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cfenv>
#include <cmath>

#include "core/draws.hpp"
#include "core/verdict.hpp"
#include "explore/rounding.hpp"
#include "explore/work_limit.hpp"

namespace dampc::sampler {
namespace {

using Transform = Coordinate::Transform;

/// The bulk ends this many standard deviations out.
constexpr double bulk_radius = 5;
/// The exponential overflows soon after this.
constexpr double greatest_log = 700;
/// No prior that a person would write makes a parameter larger than this, in its own units or in those of its
/// posterior, or spreads the log of a distance to a bound further than gamma(1e-6, 1e-6) does.
constexpr double greatest_prior_scale = 1e10;
constexpr double greatest_prior_log = 1e6;
/// The shares of the mass whose loss is worth a warning.
constexpr double min_lost_share = 0.02;
constexpr double min_tail_mass = 0.04;

double mass_between(const PathPoint& near, const PathPoint& far) {
  const double fall = std::max(std::abs(near.log_density - far.log_density), 1e-9);
  const double top = std::min(std::max(near.log_density, far.log_density), greatest_log / 2);
  return std::exp(top) * (far.distance - near.distance) * -std::expm1(-fall) / fall;
}

/// Returns the power of the distance that the density follows between two points.
double exponent_between(const PathPoint& near, const PathPoint& far) {
  return (far.log_density - near.log_density) / std::log(far.distance / near.distance);
}

/// Returns the mass that the widest prior of a person's would leave beyond the bulk, if the path stays level.
double mass_within_reach(const Path& path, const Coordinate& coordinate) {
  double reach = greatest_prior_log;
  if (coordinate.transform == Transform::Linear) reach = greatest_prior_scale * std::max(1.0, path.scale);
  if (coordinate.transform == Transform::Log && path.side > 0)
    reach = std::log(greatest_prior_scale) - std::min(path.origin, 0.0);
  // Such a prior may also be flat in the parameter's log, over a far greater range.
  double mass = infinity;
  for (const PathPoint& point : std::span(path.points).subspan(1)) {
    const double per_log = coordinate.transform == Transform::Linear ? point.distance : 1;
    mass = std::min(mass, greatest_prior_log * per_log * std::exp(point.log_density));
  }
  PathPoint near = path.points[0];
  for (const PathPoint& point : std::span(path.points).subspan(1)) {
    PathPoint far = point;
    if (point.distance > reach) {
      const double part = (reach - near.distance) / (point.distance - near.distance);
      far = {reach, std::lerp(near.log_density, point.log_density, part)};
    }
    if (far.distance > bulk_radius * path.scale || far.log_density >= near.log_density - 1e-6)
      mass += mass_between(near, far);
    near = far;
    if (near.distance >= reach) return mass;
  }
  return mass + mass_between(near, {reach, near.log_density});
}

/// Returns the exceptions of floating point that the terms raise at x, on this thread.
int exceptions_at(const RunContext& context, std::span<const double> x) {
  const Density& density = context.density;
  Point point = make_point(density);
  std::ranges::copy(x, point.unconstrained.begin());
  density.reset(point);
  const Stage whole = make_plan(density.info(), Method::Mh).front();
  std::feclearexcept(FE_ALL_EXCEPT);
  for (const Summand& summand : whole.summands) {
    if (density.info().terms[summand.term].is_foreign) continue;
    if (classify(evaluate_term(density, summand.term, point, context.team.workspace(0))) != Verdict::Open)
      break;
  }
  return std::fetestexcept(FE_OVERFLOW | FE_UNDERFLOW);
}

/// Returns the value that the coordinate chiefly moves, or NaN.
double value_at(Objective& objective, std::span<const double> x, const Coordinate& coordinate) {
  const auto values = draw_at(objective, x);
  return values && coordinate.column < values->size() ? (*values)[coordinate.column] : std::nan("");
}

/// Returns whether the parameter has come as close to its bound, or grown as large, as floating point allows.
bool has_run_out_of_digits(Objective& objective, const Path& path, const Coordinate& coordinate) {
  if (coordinate.transform == Transform::Linear) return false;
  std::vector<double> before = path.inside;
  before[path.coordinate] -= path.side;
  const double value = value_at(objective, path.inside, coordinate);
  return std::abs(value) < 1e-100 || std::abs(value) > 1e100 ||
         std::abs(value - value_at(objective, before, coordinate)) < 1e-12 * std::abs(value);
}

}  // namespace

double Path::mass_before(std::size_t point) const { return mass_between(points[point - 1], points[point]); }

std::optional<std::size_t> Path::shelf() const {
  for (std::size_t point = 2; point < points.size(); ++point) {
    if (points[point].distance > bulk_radius * scale &&
        exponent_between(points[point - 1], points[point]) > -1.3)
      return point - 1;
  }
  return std::nullopt;
}

double Path::shelf_mass() const {
  double mass = 0;
  for (std::size_t point = shelf().value_or(points.size()) + 1; point < points.size(); ++point)
    mass += mass_before(point);
  return mass;
}

double reach_of(const Coordinate& coordinate, double origin, double scale, double side) {
  if (coordinate.transform == Transform::Linear) return 1e14 * std::max(1.0, scale);
  return std::max(greatest_log - side * origin, 1.0);
}

bool fails_numerically(Objective& objective, std::span<const double> inside, std::span<const double> outside,
                       std::string& cause) {
  const WorkLimit limit(objective, infinity);
  objective.at(outside);
  const Evaluation& failure = objective.last();
  const Outcome& outcome = failure.outcome;
  if (outcome.status == Status::Failed) return false;
  if (!outcome.is_numerical) {
    // A NaN may well be meant, as the root of a negative number, but not one that comes of an overflow.
    const int before = exceptions_at(objective.context(), inside);
    const int after = exceptions_at(objective.context(), outside);
    const bool overflows = (after & ~before & FE_OVERFLOW) != 0;
    if (!overflows && (outcome.status != Status::Ok || (after & FE_UNDERFLOW) == 0)) return false;
    cause = fmt::format("a number {} ({})", overflows ? "overflows" : "underflows",
                        describe(outcome, failure.term));
    return true;
  }
  cause = fmt::format("a solver fails ({})", describe(outcome, failure.term));
  return true;
}

bool judge_end(Objective& objective, const Candidates& candidates, const Path& path, Findings& findings) {
  if (path.has_fallen || path.points.size() < 2) return true;
  const Coordinate& coordinate = candidates.coordinate(path.coordinate);
  // Close to a bound the density is rounded in steps, so its slope is taken over a long stretch.
  const PathPoint& last = path.points.back();
  const PathPoint& earlier =
      *std::find_if(path.points.rbegin() + 1, path.points.rend(),
                    [&](const PathPoint& point) { return point.distance <= 0.7 * last.distance; });
  const double slope = (last.log_density - earlier.log_density) / (last.distance - earlier.distance);
  const double lost = mass_between(
      last, {last.distance + std::min(1 / std::max(-slope, 1e-300), 10 * last.distance), last.log_density});
  const bool is_level = coordinate.transform == Transform::Linear && earlier.distance > 0
                            ? exponent_between(earlier, last) > -1.01
                            : slope > -1e-4 / (coordinate.transform == Transform::Linear ? last.distance : 1);
  const bool may_be_improper = is_level && !candidates.has_prior(path.coordinate);
  if (may_be_improper ? mass_within_reach(path, coordinate) < min_lost_share : lost < min_lost_share)
    return !may_be_improper;

  const std::string name = column_name(objective.context().density.info().variables, coordinate.column);
  const bool grows = path.side > 0 && coordinate.transform != Transform::Bounded;
  std::string cause = fmt::format(grows || coordinate.transform == Transform::Linear
                                      ? fmt::runtime("`{}` runs to the limits of floating point")
                                      : fmt::runtime("`{}` rounds to its bound"),
                                  name);
  const bool is_at_limit = path.outside.empty() || has_run_out_of_digits(objective, path, coordinate);
  if (!is_at_limit && !fails_numerically(objective, path.inside, path.outside, cause)) return true;

  if (may_be_improper && (is_at_limit || !objective.last().outcome.is_numerical)) {
    const char* way = grows                                       ? "grows"
                      : coordinate.transform == Transform::Linear ? "falls"
                                                                  : "nears its bound";
    if (findings.improper.empty())
      findings.improper = fmt::format(
          "the posterior is improper, since its density does not fall off as `{}` {}; give that parameter a "
          "proper prior",
          name, way);
    return false;
  }
  double kept = 0.5;
  for (std::size_t point = 1; point < path.points.size(); ++point) kept += path.mass_before(point);
  if (lost > min_lost_share * kept && findings.cut_off.empty())
    findings.cut_off = fmt::format(
        "a part of the posterior is cut off, since {} where the density is still high; {}", cause,
        is_at_limit ? "give it a prior that keeps it from there, or write the model for its log or logit"
                    : fmt::format("that begins where `{}` is {:.4g}", name,
                                  value_at(objective, path.inside, coordinate)));
  return true;
}

std::optional<std::size_t> farthest_major_point(const Path& path) {
  const std::size_t first = path.shelf().value_or(path.points.size());
  const double total = 1 + path.shelf_mass();
  double beyond = 0;
  for (std::size_t point = path.points.size() - 1; point > first; --point) {
    beyond += path.mass_before(point);
    if (beyond > min_tail_mass * total) return point - 1;
  }
  return std::nullopt;
}

void note_tail(Objective& objective, const Coordinate& coordinate, std::span<const double> near,
               std::span<const double> far, Findings& findings) {
  const double from = value_at(objective, near, coordinate);
  const double to = value_at(objective, far, coordinate);
  if (std::islessgreater(from, to)) findings.tails.push_back({coordinate.column, to, to > from});
}

}  // namespace dampc::sampler
