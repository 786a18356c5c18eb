// Finds where an interval must be split, because a rule could miss what the integrand does there.
//
// A peak far from all nodes leaves no trace in the values, which underflow or drown in those of another peak.
// But the levels of exponents, squares and switches change sign or turn there, and a coarse grid shows that.
#pragma once

#include <vector>

#include "support/quadrature/integrand.hpp"

namespace dampc::quadrature {

/// A place where switches change, with a sample just before it and one just after.
struct Border {
  double x = 0;
  Sample left;
  Sample right;
  /// The function goes on past it by the same formula, for all that its values show.
  bool is_idle = false;
};

struct Shape {
  std::vector<double> peaks;
  /// One of them may lie between all of a rule's nodes.
  bool has_narrow_peak = false;
  /// These are in order.
  std::vector<Border> borders;
  /// It is false if there were too many borders to list.
  bool is_complete = true;
  /// The function may fall from a limit within a small share of the interval.
  bool is_steep_at_limit = false;
};

/// Returns the nearest place to a finite limit that `find_shape` looks at. It finds no border between the
/// two.
double just_within(const Problem& problem, bool is_lower);

Shape find_shape(ExposedIntegrand& integrand, const Problem& problem);

}  // namespace dampc::quadrature
