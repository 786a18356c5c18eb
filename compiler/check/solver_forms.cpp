#include "check/solver_forms.hpp"

#include "check/typing.hpp"
#include "syntax/type_name.hpp"

namespace dampc {
namespace {

using FormArgument = SolverForm::Argument;

const ast::Type real_array{ast::Base::Real, 1};
const ast::Type int_array{ast::Base::Int, 1};
const ast::Type vector_array{ast::Base::Vector, 1};
const ast::Type real_table{ast::Base::Real, 2};

bool mentions(std::string_view name, std::string_view part) {
  return name.find(part) != std::string_view::npos;
}

FormArgument tolerance(std::string_view name) { return {name, real_type, "a tolerance", true}; }
/// The older forms take a real.
FormArgument step_limit(bool is_old) {
  return {"max_num_steps", is_old ? real_type : int_type, "the most steps"};
}

void make_old(SolverForm& form, ast::Type parameters) {
  form.fixed_further = {{"theta", parameters}, {"x_r", real_array}, {"x_i", int_array}};
  form.is_variadic = false;
}

std::vector<FormArgument> adjoint_controls() {
  return {tolerance("rel_tol_forward"),
          {"abs_tol_forward", vector_type, "the absolute tolerances", true},
          tolerance("rel_tol_backward"),
          {"abs_tol_backward", vector_type, "the absolute tolerances", true},
          tolerance("rel_tol_quadrature"),
          tolerance("abs_tol_quadrature"),
          step_limit(false),
          {"num_steps_between_checkpoints", int_type, "the steps between checkpoints"},
          {"interpolation_polynomial", int_type, "the kind of interpolation"},
          {"solver_forward", int_type, "the choice of a solver"},
          {"solver_backward", int_type, "the choice of a solver"}};
}

// All the defaults are Stan's.
SolverForm ode_form(std::string_view name) {
  const bool is_old = name.starts_with("integrate_");
  const bool is_adjoint = mentions(name, "_adjoint");
  const bool is_stiff = mentions(name, "_bdf") || is_adjoint;
  const ast::Type state = is_old ? real_array : vector_type;
  SolverForm form{
      .solver = is_stiff ? ast::Solver::Bdf : ast::Solver::Rk45,
      .result = is_old ? real_table : vector_array,
      .inputs = {{"initial_state", state, "the initial state"},
                 {"initial_time", real_type, "the initial time"},
                 {"times", real_array, "the times"}},
      .defaults = is_stiff || mentions(name, "_adams") ? std::vector{1e-10, 1e-10, 1e8}
                                                       : std::vector{1e-6, 1e-6, 1e6},
      .supplied = {real_type, state},
      .yields = state,
      .roles = "the time, the state and the further arguments",
      .description =
          is_stiff
              ? "The solution of a stiff y' = f(t, y, ...) at the times, by backward differentiation."
              : "The solution of y' = f(t, y, ...) at the times, by Dormand and Prince's Runge-Kutta pair."};
  if (is_old || name.ends_with("_tol"))
    form.controls = {tolerance("rel_tol"), tolerance("abs_tol"), step_limit(is_old)};
  if (is_adjoint) {
    form.controls = adjoint_controls();
    form.description =
        "The solution of y' = f(t, y, ...) at the times, with derivatives by the adjoint equations.";
  }
  if (is_old) {
    make_old(form, real_array);
    form.description =
        "The older form of a solver, whose state is an array. rel_tol, abs_tol and max_num_steps may follow.";
  }
  return form;
}

SolverForm dae_form(std::string_view name) {
  SolverForm form{
      .solver = ast::Solver::Dae,
      .result = vector_array,
      .inputs = {{"initial_state", vector_type, "the initial state"},
                 {"initial_derivative", vector_type, "the initial derivative"},
                 {"initial_time", real_type, "the initial time", true},
                 {"times", real_array, "the times", true}},
      .defaults = {1e-10, 1e-10, 1e8},
      .supplied = {real_type, vector_type, vector_type},
      .yields = vector_type,
      .roles = "the time, the state, its derivative and the further arguments",
      .description = "The solution of the differential-algebraic f(t, y, y', ...) = 0 at the times."};
  if (name.ends_with("_tol")) form.controls = {tolerance("rel_tol"), tolerance("abs_tol"), step_limit(false)};
  return form;
}

SolverForm root_form(std::string_view name) {
  const bool is_old = name.starts_with("algebra_");
  const bool is_newton = mentions(name, "_newton");
  SolverForm form{.solver = ast::Solver::Root,
                  .result = vector_type,
                  .inputs = {{"initial_guess", vector_type, "the initial guess"}},
                  .defaults = {is_newton ? 1e-3 : 1e-10, 1e-6, is_old && !is_newton ? 1e3 : 200},
                  .supplied = {vector_type},
                  .yields = vector_type,
                  .roles = "the unknowns and the further arguments",
                  .description = is_newton
                                     ? "A root of the algebraic f(y, ...) = 0, by Newton's method."
                                     : "A root of the algebraic f(y, ...) = 0, by Powell's hybrid method."};
  if (is_old || name.ends_with("_tol"))
    form.controls = {tolerance(is_newton ? "scaling_step" : "rel_tol"), tolerance("f_tol"),
                     step_limit(is_old)};
  if (is_old) {
    make_old(form, vector_type);
    form.description =
        "The older form of an algebraic solver. The three controls of its `_tol` form may follow.";
  }
  return form;
}

SolverForm quadrature_form(std::string_view name) {
  const bool is_kronrod = mentions(name, "_kronrod");
  SolverForm form{
      .solver = ast::Solver::Quadrature,
      .result = real_type,
      .inputs = {{"lower", real_type, "the lower limit"}, {"upper", real_type, "the upper limit"}},
      .defaults = {0x1p-26, 0, 15},
      .supplied = {real_type, real_type},
      .yields = real_type,
      .roles = "x, its distance from the nearer limit and the further arguments",
      .description = is_kronrod
                         ? "The integral of f(x, xc, ...) over x, by adaptive Gauss-Kronrod quadrature."
                         : "The integral of f(x, xc, ...) over x, by double exponential quadrature."};
  if (name.ends_with("_tol")) {
    form.controls = {tolerance("rel_tol"),
                     tolerance("abs_tol"),
                     {is_kronrod ? "max_depth" : "max_refinements", int_type, "the most halvings"}};
  }
  if (name == "integrate_1d") {
    make_old(form, real_array);
    form.controls = {tolerance("rel_tol")};
    form.description = "The older form of integrate_1d_double_exponential. rel_tol may follow.";
  }
  return form;
}

SolverForm map_rect_form() {
  return {
      .solver = ast::Solver::MapRect,
      .result = vector_type,
      .inputs = {{"phi", vector_type, "the shared parameters"},
                 {"theta", vector_array, "the shards' parameters"},
                 {"x_r", real_table, "the shards' real data", true},
                 {"x_i", {ast::Base::Int, 2}, "the shards' int data"}},
      .is_variadic = false,
      .supplied = {vector_type, vector_type, real_array, int_array},
      .yields = vector_type,
      .roles = "the shared parameters, and one shard's parameters, real data and int data",
      .description = "The vectors f(phi, theta[j], x_r[j], x_i[j]) of all the shards j, one after another."};
}

}  // namespace

SolverForm solver_form(std::string_view name) {
  if (name == "map_rect") return map_rect_form();
  if (name.starts_with("integrate_1d")) return quadrature_form(name);
  if (name.starts_with("solve_") || name.starts_with("algebra_")) return root_form(name);
  return name.starts_with("dae") ? dae_form(name) : ode_form(name);
}

std::string arguments_of(const SolverForm& form, bool with_types) {
  std::string text = with_types ? "function f" : "function";
  for (const auto* list : {&form.inputs, form.is_old() ? &form.fixed_further : &form.controls}) {
    for (const FormArgument& argument : *list)
      text.append(", ").append(with_types ? to_string(argument.type) + " " : "").append(argument.name);
  }
  return form.is_variadic ? text + ", ..." : text;
}

}  // namespace dampc
