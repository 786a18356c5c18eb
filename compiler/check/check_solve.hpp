// Checks calls whose first argument names a function, and above all those of the solvers.
#pragma once

#include "check/context.hpp"
#include "check/solver_forms.hpp"
#include "syntax/ast.hpp"

namespace dampc {

/// Returns the overloads of the user's function that the first argument names.
std::vector<const ast::Function*> functions_named(const ast::Call& call, const CheckContext& context);

/// Picks the overload that takes `types` and gives `result`. `roles` says in words what it is passed. A
/// solver gives it its first `supplied` arguments, so those cannot be marked `data`.
const ast::Function& pick_function(const ast::Call& call, const std::vector<const ast::Function*>& functions,
                                   const std::vector<ast::Type>& types, ast::Type result,
                                   std::string_view roles, std::size_t supplied = 0);

/// Returns whether the call names a solver, and the model has no function of its own by that name.
bool names_solver(const ast::Call& call, CheckContext& context);

/// Checks a solver's call, and returns the result's type. The call then has the inputs, all the controls and
/// the further arguments, whatever its form. Throws Error at the first mistake.
ast::Type check_solve(ast::Call& call, CheckContext& context);

}  // namespace dampc
