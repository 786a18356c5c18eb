#pragma once

#include "syntax/ast.hpp"

namespace dampc {

/// Throws Error, with the reason, if a checked factor has shares or a `@split` and is plainly no sum over
/// observations. State that passes between iterations in subtler ways is found on the IR.
void verify_divisible(const ast::Factor& factor);

}  // namespace dampc
