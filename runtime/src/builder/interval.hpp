// The map from the real line to an interval, as compiled models do it.
#pragma once

#include "dampc/builder.hpp"

namespace dampc::builder {

/// A bound that is further than this from zero, on its own side, probably stands for no bound at all. Between
/// two such bounds, values near the midpoint are measured from there.
inline constexpr double loose_bound = 1e4;

struct Constrained {
  double value = 0;
  double log_jacobian = 0;
  /// The derivatives of the value and of the log Jacobian by the coordinate.
  double slope = 1;
  double log_jacobian_slope = 0;
};

bool is_bounded(const Bounds& bounds);
Constrained constrain(double coordinate, const Bounds& bounds);
double unconstrain(double value, const Bounds& bounds);

/// Returns the width of the interval, in units of the least magnitude within it or else of 1.
double relative_width(const Bounds& bounds);

/// Describes the coordinate of a value with these bounds, but for its column.
Coordinate describe(const Bounds& bounds);

}  // namespace dampc::builder
