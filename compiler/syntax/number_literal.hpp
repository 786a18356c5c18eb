#pragma once

#include "syntax/ast.hpp"
#include "syntax/lexeme.hpp"

namespace dampc {

/// The literal that a lexeme of the kind Number spells. Throws Error if its type cannot hold it.
ast::ExprPtr read_number(const Lexeme& lexeme);

}  // namespace dampc
