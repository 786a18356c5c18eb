#pragma once

#include <array>
#include <string_view>

namespace dampc::ir {

struct Application;
struct Formula;

/// A built-in function of one or two reals. It never fails: outside its domain it gives NaN.
struct Primitive {
  std::string_view name;
  /// Exactly one is set. Constants are folded with it, and scalar code calls it.
  double (*unary)(double) = nullptr;
  double (*binary)(double, double) = nullptr;
  /// Each builds the derivative with respect to one operand. It is null where that is zero.
  std::array<Formula (*)(const Application&), 2> derivatives = {};
  /// Nominal nanoseconds for one call, and for one lane where there is a SIMD form.
  double cost = 20;
  double lane_cost = cost;

  bool is_absolute_value() const { return name == "abs" || name == "sided_abs"; }
};

/// Throws std::logic_error if there is none of that name.
const Primitive& primitive(std::string_view name);

}  // namespace dampc::ir
