#pragma once

#include "syntax/ast.hpp"

namespace dampc {

/// Sets `is_recursive` on each function of a checked program that can reach a call to itself.
void mark_recursion(ast::Program& program);

}  // namespace dampc
