#pragma once

#include <span>
#include <string>

#include "syntax/ast.hpp"

namespace dampc {

/// Returns the type as a function's signature spells it: "real", "array[,] vector".
std::string to_string(ast::Type type);

/// Returns the types with commas between them.
std::string to_string(std::span<const ast::Type> types);

}  // namespace dampc
