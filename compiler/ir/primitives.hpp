#pragma once

#include <string_view>

namespace dampc::ir {

/// A built-in function of one or two reals. It never fails: outside its domain it gives NaN.
struct Primitive {
  std::string_view name;
  /// Exactly one is set. Constants are folded with it, and scalar code calls it.
  double (*unary)(double) = nullptr;
  double (*binary)(double, double) = nullptr;
  /// Nominal nanoseconds for one call, and for one lane where there is a SIMD form.
  double cost = 20;
  double lane_cost = cost;
};

/// Throws std::logic_error if there is none of that name.
const Primitive& primitive(std::string_view name);

}  // namespace dampc::ir
