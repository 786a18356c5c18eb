#include "check/check_solve.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "check/check_expression.hpp"
#include "check/typing.hpp"
#include "syntax/fail.hpp"
#include "syntax/suggest.hpp"
#include "syntax/type_name.hpp"
#include "syntax/words.hpp"

namespace dampc {
namespace {

using namespace ast;

constexpr Type reals_type{Base::Real, 1};
constexpr std::size_t first_control = 4;
constexpr std::size_t control_count = 3;

/// `integrate_ode_rk45` and its like have arrays for states, three further arguments, and the controls last.
/// This puts the controls where the other solvers have them.
void arrange_old_form(Call& call) {
  std::vector<ExprPtr>& arguments = call.arguments;
  constexpr std::size_t plain = 7;
  call.has_tolerances = arguments.size() == plain + control_count;
  if ((arguments.size() != plain && !call.has_tolerances) || call.has_bar) {
    fail_at(
        call.name_span,
        fmt::format("this solver is called as `{}(function, initial_state, initial_time, times, theta, x_r, "
                    "x_i)`, with or without `rel_tol, abs_tol, max_num_steps` at the end",
                    call.name));
  }
  std::rotate(arguments.begin() + first_control, arguments.begin() + plain, arguments.end());
}

/// The Adams solvers have tighter defaults than the Runge-Kutta method that they begin with.
void add_adams_controls(Call& call) {
  const auto add = [&](auto literal) {
    call.arguments.insert(call.arguments.begin() + first_control,
                          std::make_unique<Expr>(Expr{call.name_span, literal}));
  };
  add(IntLiteral{100'000'000});
  add(RealLiteral{1e-10});
  add(RealLiteral{1e-10});
  call.has_tolerances = true;
}

}  // namespace

std::vector<const Function*> functions_named(const Call& call, const CheckContext& context) {
  const Expr& first = *call.arguments[0];
  const auto* name = std::get_if<Name>(&first.node);
  std::vector<const Function*> functions;
  if (name != nullptr) functions = context.functions.defined(name->name);
  if (functions.empty()) {
    fail_at(
        first.span,
        fmt::format("the first argument of `{}` must name a function of the `functions` block{}", call.name,
                    name != nullptr ? did_you_mean(name->name, context.functions.defined_names()) : ""));
  }
  for (const std::string_view suffix : words_of("_lp _rng _jacobian")) {
    if (functions[0]->name.ends_with(suffix))
      fail_at(first.span,
              fmt::format("`{}` cannot call a function whose name ends in `{}`", call.name, suffix));
  }
  return functions;
}

const Function& pick_function(const Call& call, const std::vector<const Function*>& functions,
                              const std::vector<Type>& types, Type result, std::string_view roles) {
  const bool is_solve = call.solver != Solver::None;
  std::vector<std::pair<int, const Function*>> fits;
  std::string offers;
  for (const Function* function : functions) {
    const auto match = match_call(*function, types);
    if (match && function->result == result &&
        !(is_solve &&
          (function->parameters[0]->is_data_argument || function->parameters[1]->is_data_argument))) {
      fits.emplace_back(match->promotions, function);
    }
    offers += "\n    " + signature_of(*function);
  }
  const Span span = call.arguments[0]->span;
  if (fits.empty()) {
    fail_at(span,
            fmt::format("`{}` needs `{} {}({})`, which takes {}", call.name, to_string(result),
                        functions[0]->name, to_string(types), roles),
            fmt::format("  {}The signatures are:{}",
                        is_solve ? "Neither of the first two may be marked `data`. " : "", offers));
  }
  std::ranges::stable_sort(fits, {}, [](const auto& fit) { return fit.first; });
  if (fits.size() > 1 && fits[0].first == fits[1].first) {
    fail_at(span, fmt::format("this call fits `{}` and `{}` equally well", signature_of(*fits[0].second),
                              signature_of(*fits[1].second)));
  }
  return *fits[0].second;
}

bool names_solver(const Call& call, const CheckContext& context) {
  return is_one_of(call.name, solver_names) && context.functions.defined(call.name).empty();
}

Type check_solve(Call& call, CheckContext& context) {
  const bool is_old = call.name.starts_with("integrate_");
  call.solver = call.name.find("_bdf") != std::string::npos ? Solver::Bdf : Solver::Rk45;
  call.has_tolerances = call.name.ends_with("_tol");
  if (is_old) arrange_old_form(call);
  std::vector<ExprPtr>& arguments = call.arguments;
  const auto fixed = [&] { return first_control + (call.has_tolerances ? control_count : 0); };
  if (arguments.size() < fixed() || call.has_bar) {
    fail_at(call.name_span,
            fmt::format("this solver is called as `{}(function, initial_state, initial_time, times, {}...)`",
                        call.name, call.has_tolerances ? "rel_tol, abs_tol, max_num_steps, " : ""));
  }
  if (call.name.ends_with("_adams") && !call.has_tolerances) add_adams_controls(call);
  const std::vector<const Function*> functions = functions_named(call, context);
  const Type state = is_old ? reals_type : vector_type;
  check_expression_as(*arguments[1], state, "the initial state", context);
  check_expression_as(*arguments[2], real_type, "the initial time", context);
  check_expression_as(*arguments[3], reals_type, "the times", context);
  if (call.has_tolerances) {
    for (const auto& [position, name] : {std::pair{4U, "rel_tol"}, {5U, "abs_tol"}}) {
      check_expression_as(*arguments[position], real_type, "a tolerance", context);
      verify_is_data(*arguments[position], name, context);
    }
    check_expression_as(*arguments[6], is_old ? real_type : int_type, "the most steps", context);
  }
  std::vector<Type> types = {real_type, state};
  for (std::size_t k = fixed(); k < arguments.size(); ++k)
    types.push_back(check_expression(*arguments[k], context));

  call.function =
      &pick_function(call, functions, types, state, "the time, the state and the further arguments");
  verify_data_arguments(std::span(arguments).subspan(fixed()), *call.function, context);
  arguments.erase(arguments.begin());
  return {state.base, state.array_rank + 1};
}

}  // namespace dampc
