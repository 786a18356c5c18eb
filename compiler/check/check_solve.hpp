// Checks calls of the ODE solvers, whose first argument names a function.
#pragma once

#include "check/context.hpp"
#include "syntax/ast.hpp"

namespace dampc {

/// False too if the model has a function of its own by that name.
bool names_solver(const ast::Call& call, const CheckContext& context);

/// Gives the result's type. Throws Error at the first mistake.
ast::Type check_solve(ast::Call& call, CheckContext& context);

}  // namespace dampc
