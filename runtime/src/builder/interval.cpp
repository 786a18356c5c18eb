#include "builder/interval.hpp"

#include <algorithm>
#include <cmath>

namespace dampc::builder {
namespace {

/// Returns the distance from zero to the nearer bound, which is negative if zero is outside the interval.
double room_around_zero(const Bounds& bounds) { return std::min(-bounds.lower, bounds.upper); }

}  // namespace

bool is_bounded(const Bounds& bounds) { return std::isfinite(bounds.lower) || std::isfinite(bounds.upper); }

Constrained constrain(double coordinate, const Bounds& bounds) {
  const auto [lower, upper] = bounds;
  if (!is_bounded(bounds)) return {.value = coordinate};
  if (std::isinf(lower) || std::isinf(upper)) {
    const double distance = std::exp(coordinate);
    return std::isinf(upper) ? Constrained{lower + distance, coordinate, distance, 1}
                             : Constrained{upper - distance, coordinate, -distance, 1};
  }
  // The logistic function is measured from the nearer bound so that both tails keep their precision.
  const double odds = std::exp(-std::abs(coordinate));
  const double near = odds / (1 + odds);
  const double half_width = upper / 2 - lower / 2;
  const double gap = half_width * (2 * near);
  const bool is_central = room_around_zero(bounds) > loose_bound && std::abs(coordinate) < 1;
  return {.value = is_central       ? (lower / 2 + upper / 2) + half_width * std::tanh(coordinate / 2)
                   : coordinate < 0 ? lower + gap
                                    : upper - gap,
          .log_jacobian = std::log(upper - lower) - std::abs(coordinate) - 2 * std::log1p(odds),
          .slope = gap * (1 - near),
          .log_jacobian_slope = coordinate < 0 ? 1 - 2 * near : 2 * near - 1};
}

double unconstrain(double value, const Bounds& bounds) {
  const auto [lower, upper] = bounds;
  if (!is_bounded(bounds)) return value;
  if (std::isinf(upper)) return std::log(value - lower);
  if (std::isinf(lower)) return std::log(upper - value);
  if (room_around_zero(bounds) > loose_bound) {
    const double share = (value - (lower / 2 + upper / 2)) / (upper / 2 - lower / 2);
    if (std::abs(share) < 0.5) return 2 * std::atanh(share);
  }
  return std::log(value - lower) - std::log(upper - value);
}

double relative_width(const Bounds& bounds) {
  return (bounds.upper - bounds.lower) / std::max(1.0, -room_around_zero(bounds));
}

Coordinate describe(const Bounds& bounds) {
  // Steps below these fractions of a coordinate, or of a bound, would be lost to rounding.
  constexpr double min_relative_spread = 1e-14;
  constexpr double min_relative_gap = 1e-8;
  // One unit from a bound that is this near to zero is as good a place as zero is.
  constexpr double moderate = 10;

  if (!is_bounded(bounds)) return {};
  const auto [lower, upper] = bounds;
  const bool has_both = std::isfinite(lower) && std::isfinite(upper);
  Coordinate result{.transform = has_both ? Coordinate::Transform::Bounded : Coordinate::Transform::Log};
  if (relative_width(bounds) <= loose_bound) return result;
  const double room = room_around_zero(bounds);
  if (room > (has_both ? moderate : loose_bound)) {
    result.centre = unconstrain(0, bounds);
    result.spread = std::max(1 / std::abs(constrain(result.centre, bounds).slope),
                             min_relative_spread * std::abs(result.centre));
    return result;
  }
  const double gap = std::max(1.0, -room * min_relative_gap);
  result.centre = std::log(gap);
  if (has_both) result.centre = (room == -lower ? 1 : -1) * (result.centre - std::log(upper - lower - gap));
  return result;
}

}  // namespace dampc::builder
