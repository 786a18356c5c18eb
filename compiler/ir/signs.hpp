#pragma once

#include "ir/ir.hpp"

namespace dampc::ir {

/// Whether the form of a real shows that it is never below zero, or never above. It may still be NaN.
bool is_never_negative(Value value);
bool is_never_positive(Value value);

}  // namespace dampc::ir
