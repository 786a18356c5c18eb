// What is known of a value at compile time: the bounds of an int, and the sign of a real.
#pragma once

#include <optional>

#include "ir/ir.hpp"

namespace dampc::ir {

/// Bounds on an operation that yields an int, from those of its operands.
Range range_of(const Op& op);

/// Bounds on an Add, Subtract or Multiply, or nothing if it might overflow.
std::optional<Range> exact_range(Code code, Range a, Range b);

/// Returns whether the form of a real shows that it is never below zero, or never above. It may still be NaN.
bool is_never_negative(Value value);
bool is_never_positive(Value value);

}  // namespace dampc::ir
