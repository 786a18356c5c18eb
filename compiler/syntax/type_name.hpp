#pragma once

#include <string>

#include "syntax/ast.hpp"

namespace dampc {

/// The type as a function's signature spells it: "real", "array[,] vector".
std::string to_string(ast::Type type);

}  // namespace dampc
