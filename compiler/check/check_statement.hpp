// Checks statements and all that they contain. Each function throws Error at the first mistake.
#pragma once

#include "check/context.hpp"
#include "syntax/ast.hpp"

namespace dampc {

/// The variables that the block declares stay in scope.
void check_statements(ast::Block& block, CheckContext& context);

/// Checks a function's body, in a scope that holds only its arguments.
void check_function(ast::Function& function, FunctionTable& functions, std::vector<std::string>& warnings);

/// Checks an int that must be known once the data is read. `role` starts the message: "a size".
void check_data_int(ast::Expr& expr, std::string_view role, CheckContext& context);

}  // namespace dampc
