#pragma once

#include "syntax/ast.hpp"
#include "syntax/lexeme.hpp"

namespace dampc {

/// Returns the literal that a lexeme of the kind Number spells. Throws Error if its type cannot hold it.
ast::ExprPtr read_number(const Lexeme& lexeme);

}  // namespace dampc
