#pragma once

#include "ir/builder.hpp"

namespace dampc::ir {

/// A simpler value that equals `op` for all operands, infinities and NaN included; or null. It may put the
/// operands of `op` in a standard order.
Value fold(Builder& builder, Op& op);

}  // namespace dampc::ir
