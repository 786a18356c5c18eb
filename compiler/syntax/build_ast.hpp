// Turns ANTLR's tree into ours, and refuses the forms that the grammar admits only to have them explained.
#pragma once

#include <memory>

#include "syntax/ast.hpp"
#include "syntax/lexeme.hpp"
// ANTLR's headers come last, because they undefine EOF.
#include "DamParser.h"

namespace dampc {

/// `lexemes` has an entry for each of the tree's tokens, at the same index.
std::unique_ptr<ast::Program> build_program(dampc_grammar::DamParser::ProgramContext& tree,
                                            const Lexemes& lexemes);

std::unique_ptr<ast::Function> build_library_function(dampc_grammar::DamParser::LibraryEntryContext& tree,
                                                      const Lexemes& lexemes);

}  // namespace dampc
