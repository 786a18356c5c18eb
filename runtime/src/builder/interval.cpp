#include "builder/interval.hpp"

#include <cmath>

namespace dampc::builder {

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
  const double width = upper - lower;
  return {.value = coordinate < 0 ? lower + width * near : upper - width * near,
          .log_jacobian = std::log(width) - std::abs(coordinate) - 2 * std::log1p(odds),
          .slope = width * near * (1 - near),
          .log_jacobian_slope = coordinate < 0 ? 1 - 2 * near : 2 * near - 1};
}

double unconstrain(double value, const Bounds& bounds) {
  const auto [lower, upper] = bounds;
  if (!is_bounded(bounds)) return value;
  if (std::isinf(upper)) return std::log(value - lower);
  if (std::isinf(lower)) return std::log(upper - value);
  return std::log(value - lower) - std::log(upper - value);
}

}  // namespace dampc::builder
