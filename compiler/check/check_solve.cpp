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

constexpr Type vector_type{Base::Vector};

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
  if (functions[0]->name.ends_with("_lp"))
    fail_at(first.span, "the right-hand side of an ODE cannot be an `_lp` function");
  return functions;
}

/// `types` are those of the time, the state and the further arguments.
const Function& pick_system(const Call& call, const std::vector<const Function*>& functions,
                            const std::vector<Type>& types) {
  std::vector<std::pair<int, const Function*>> fits;
  std::string offers;
  for (const Function* function : functions) {
    const auto match = match_call(*function, types);
    if (match && function->result == vector_type && !function->parameters[0]->is_data_argument &&
        !function->parameters[1]->is_data_argument) {
      fits.emplace_back(match->promotions, function);
    }
    offers += "\n    " + signature_of(*function);
  }
  const Span span = call.arguments[0]->span;
  if (fits.empty()) {
    std::string wanted;
    for (const Type type : types) wanted += (wanted.empty() ? "" : ", ") + to_string(type);
    fail_at(
        span,
        fmt::format("`{}` needs `vector {}({})`, which takes the time, the state and the further arguments",
                    call.name, functions[0]->name, wanted),
        "  Neither of the first two may be marked `data`. The signatures are:" + offers);
  }
  std::ranges::stable_sort(fits, {}, [](const auto& fit) { return fit.first; });
  if (fits.size() > 1 && fits[0].first == fits[1].first) {
    fail_at(span, fmt::format("this call fits `{}` and `{}` equally well", signature_of(*fits[0].second),
                              signature_of(*fits[1].second)));
  }
  return *fits[0].second;
}

}  // namespace

bool names_solver(const Call& call, const CheckContext& context) {
  return is_one_of(call.name, "ode_rk45 ode_rk45_tol ode_bdf ode_bdf_tol") &&
         context.functions.defined(call.name).empty();
}

Type check_solve(Call& call, CheckContext& context) {
  call.solver = call.name.starts_with("ode_rk45") ? Solver::Rk45 : Solver::Bdf;
  call.has_tolerances = call.name.ends_with("_tol");
  std::vector<ExprPtr>& arguments = call.arguments;
  const std::size_t fixed = call.has_tolerances ? 7 : 4;
  if (arguments.size() < fixed || call.has_bar) {
    fail_at(call.name_span,
            fmt::format("this solver is called as `{}(function, initial_state, initial_time, times, {}...)`",
                        call.name, call.has_tolerances ? "rel_tol, abs_tol, max_num_steps, " : ""));
  }
  const std::vector<const Function*> functions = functions_named(call, context);
  check_expression_as(*arguments[1], vector_type, "the initial state", context);
  check_expression_as(*arguments[2], real_type, "the initial time", context);
  check_expression_as(*arguments[3], {Base::Real, 1}, "the times", context);
  if (call.has_tolerances) {
    for (const auto& [position, name] : {std::pair{4U, "rel_tol"}, {5U, "abs_tol"}}) {
      check_expression_as(*arguments[position], real_type, "a tolerance", context);
      verify_is_data(*arguments[position], name, context);
    }
    check_expression_as(*arguments[6], int_type, "the most steps", context);
  }
  std::vector<Type> types = {real_type, vector_type};
  for (std::size_t k = fixed; k < arguments.size(); ++k)
    types.push_back(check_expression(*arguments[k], context));

  call.function = &pick_system(call, functions, types);
  for (std::size_t k = fixed; k < arguments.size(); ++k) {
    const Symbol& parameter = *call.function->parameters[k - fixed + 2];
    if (parameter.is_data_argument) verify_is_data(*arguments[k], parameter.name, context);
  }
  arguments.erase(arguments.begin());
  return {Base::Vector, 1};
}

}  // namespace dampc
