// How each function that calls a user's function is called: the solvers, quadrature and `map_rect`.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "syntax/ast.hpp"

namespace dampc {

inline constexpr std::string_view solver_names =
    "ode_rk45 ode_rk45_tol ode_bdf ode_bdf_tol ode_ckrk ode_ckrk_tol ode_adams ode_adams_tol "
    "ode_adjoint_tol_ctl integrate_ode integrate_ode_rk45 integrate_ode_bdf integrate_ode_adams dae dae_tol "
    "solve_newton solve_newton_tol solve_powell solve_powell_tol algebra_solver algebra_solver_newton "
    "integrate_1d integrate_1d_double_exponential integrate_1d_double_exponential_tol "
    "integrate_1d_gauss_kronrod integrate_1d_gauss_kronrod_tol map_rect";

/// A call names the function, and then gives the inputs, the controls and the further arguments. The older
/// forms have three further arguments, and may have the controls after those.
struct SolverForm {
  struct Argument {
    std::string_view name;
    ast::Type type;
    /// It starts a message, as in "the initial state".
    std::string_view role;
    bool is_data = false;
  };

  ast::Solver solver = ast::Solver::None;
  ast::Type result;
  std::vector<Argument> inputs;
  /// A call can give these, and gets the `defaults` from there on.
  std::vector<Argument> controls;
  std::vector<double> defaults;
  /// Only the older forms have these.
  std::vector<Argument> fixed_further;
  bool is_variadic = true;

  /// The user's function gets these from the solver, before the further arguments, and returns a `yields`.
  std::vector<ast::Type> supplied;
  ast::Type yields;
  /// It says in words what that function is passed.
  std::string_view roles;
  std::string_view description;

  bool is_old() const { return !fixed_further.empty(); }
};

/// `name` is one of the `solver_names`.
SolverForm solver_form(std::string_view name);

/// Returns the arguments of a call, as in "function, initial_guess, ...", with or without their types. It
/// leaves out the controls of an older form.
std::string arguments_of(const SolverForm& form, bool with_types);

}  // namespace dampc
