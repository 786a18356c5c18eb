// Checks calls whose first argument names a function, and above all those of the ODE solvers.
#pragma once

#include "check/context.hpp"
#include "syntax/ast.hpp"

namespace dampc {

/// Returns the overloads of the user's function that the first argument names.
std::vector<const ast::Function*> functions_named(const ast::Call& call, const CheckContext& context);

/// Picks the overload that takes `types` and gives `result`. `roles` says in words what it is passed.
const ast::Function& pick_function(const ast::Call& call, const std::vector<const ast::Function*>& functions,
                                   const std::vector<ast::Type>& types, ast::Type result,
                                   std::string_view roles);

inline constexpr std::string_view solver_names =
    "ode_rk45 ode_rk45_tol ode_bdf ode_bdf_tol ode_ckrk ode_ckrk_tol ode_adams ode_adams_tol "
    "integrate_ode integrate_ode_rk45 integrate_ode_bdf integrate_ode_adams";

/// Returns whether the call names a solver, and the model has no function of its own by that name.
bool names_solver(const ast::Call& call, const CheckContext& context);

/// Checks a solver's call, and returns the result's type. Throws Error at the first mistake.
ast::Type check_solve(ast::Call& call, CheckContext& context);

}  // namespace dampc
