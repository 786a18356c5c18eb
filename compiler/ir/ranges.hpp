#pragma once

#include <optional>

#include "ir/ir.hpp"

namespace dampc::ir {

/// Bounds on an operation that yields an int, from those of its operands.
Range range_of(const Op& op);

/// Bounds on an Add, Subtract or Multiply, or nothing if it might overflow.
std::optional<Range> exact_range(Code code, Range a, Range b);

}  // namespace dampc::ir
