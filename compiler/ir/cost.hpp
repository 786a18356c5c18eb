#pragma once

#include "ir/ir.hpp"

namespace dampc::ir {

/// Nominal nanoseconds to run it once; with `in_lanes`, for one lane of SIMD code. The figures are fixed,
/// because tiers and tuning depend on them and must not depend on the clock.
double cost_of(const Op& op, bool in_lanes = false);
double cost_of(const Block& block, bool in_lanes = false);

/// The number of operations, nested ones included.
std::int64_t size_of(const Block& block);

}  // namespace dampc::ir
