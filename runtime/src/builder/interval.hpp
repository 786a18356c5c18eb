// The map from the real line to an interval, as compiled models do it.
#pragma once

#include "dampc/builder.hpp"

namespace dampc::builder {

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

}  // namespace dampc::builder
