#pragma once

#include "ir/ir.hpp"

namespace dampc::ir {

/// Returns the nominal nanoseconds of one run, with `in_lanes` for one SIMD lane. The figures are fixed,
/// because tiers and tuning depend on them and must not depend on the clock.
double cost_of(const Op& op, bool in_lanes = false);
double cost_of(const Block& block, bool in_lanes = false);

/// The foreign calls that `cost_of` counts.
struct ForeignCalls {
  double count = 0;
  /// This is how many of them have no `@cost`, and the nanoseconds of the costliest of the others.
  double guessed = 0;
  double costliest = 0;

  void add(const ForeignCalls& other, double times = 1);
};
ForeignCalls foreign_calls_in(const Block& block);

/// The number of operations, nested ones included.
std::int64_t size_of(const Block& block);

}  // namespace dampc::ir
