#include "check/check_solve.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "check/check_expression.hpp"
#include "check/typing.hpp"
#include "syntax/fail.hpp"
#include "syntax/suggest.hpp"
#include "syntax/type_name.hpp"
#include "syntax/words.hpp"

namespace dampc {
namespace {

using namespace ast;

[[noreturn]] void fail_with_usage(const Call& call, const SolverForm& form) {
  std::string controls;
  for (const SolverForm::Argument& control : form.controls)
    controls.append(controls.empty() ? "" : ", ").append(control.name);
  fail_at(call.name_span,
          fmt::format("this {}is called as `{}({})`{}", form.solver == Solver::MapRect ? "" : "solver ",
                      call.name, arguments_of(form, false),
                      form.is_old() ? fmt::format(", with or without `{}` at the end", controls) : ""));
}

/// Moves the controls of an older form to where the others have them. Returns how many the call gives.
std::size_t arrange_controls(Call& call, const SolverForm& form) {
  std::vector<ExprPtr>& arguments = call.arguments;
  const std::size_t first = 1 + form.inputs.size();
  const std::size_t plain = first + form.fixed_further.size();
  const std::size_t given = form.is_old() && arguments.size() == plain ? 0 : form.controls.size();
  if (call.has_bar ||
      (form.is_variadic ? arguments.size() < plain + given : arguments.size() != plain + given))
    fail_with_usage(call, form);
  const auto at = [&](std::size_t index) { return arguments.begin() + static_cast<std::ptrdiff_t>(index); };
  std::rotate(at(first), at(plain), at(plain + given));
  return given;
}

void check_own_argument(Expr& argument, const SolverForm::Argument& wanted, CheckContext& context) {
  check_expression_as(argument, wanted.type, wanted.role, context);
  if (wanted.is_data) verify_is_data(argument, wanted.name, context);
}

std::string_view note_on_data(std::size_t supplied) {
  constexpr std::array<std::string_view, 4> notes = {"", "The first may not be marked `data`. ",
                                                     "Neither of the first two may be marked `data`. ",
                                                     "None of the first three may be marked `data`. "};
  return notes.at(supplied);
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
                              const std::vector<Type>& types, Type result, std::string_view roles,
                              std::size_t supplied) {
  std::vector<std::pair<int, const Function*>> fits;
  std::string offers;
  for (const Function* function : functions) {
    const auto match = match_call(*function, types);
    if (match && function->result == result &&
        std::ranges::none_of(std::span(function->parameters).first(supplied),
                             [](const auto& parameter) { return parameter->is_data_argument; })) {
      fits.emplace_back(match->promotions, function);
    }
    offers += "\n    " + signature_of(*function);
  }
  const Span span = call.arguments[0]->span;
  if (fits.empty()) {
    fail_at(span,
            fmt::format("`{}` needs `{} {}({})`, which takes {}", call.name, to_string(result),
                        functions[0]->name, to_string(types), roles),
            fmt::format("  {}The signatures are:{}", note_on_data(supplied), offers));
  }
  std::ranges::stable_sort(fits, {}, [](const auto& fit) { return fit.first; });
  if (fits.size() > 1 && fits[0].first == fits[1].first) {
    fail_at(span, fmt::format("this call fits `{}` and `{}` equally well", signature_of(*fits[0].second),
                              signature_of(*fits[1].second)));
  }
  return *fits[0].second;
}

bool names_solver(const Call& call, CheckContext& context) {
  return is_one_of(call.name, solver_names) && !context.functions.knows(call, false);
}

Type check_solve(Call& call, CheckContext& context) {
  const SolverForm form = solver_form(call.name);
  call.solver = form.solver;
  const std::size_t given = arrange_controls(call, form);
  const std::vector<const Function*> functions = functions_named(call, context);
  std::vector<ExprPtr>& arguments = call.arguments;
  auto next = arguments.begin() + 1;
  for (const SolverForm::Argument& input : form.inputs) check_own_argument(**next++, input, context);
  for (std::size_t k = 0; k < given; ++k) check_own_argument(**next++, form.controls[k], context);
  for (std::size_t k = given; k < form.defaults.size(); ++k) {
    const auto literal = RealLiteral{form.defaults[k]};
    next = arguments.insert(next, std::make_unique<Expr>(Expr{call.name_span, literal, real_type})) + 1;
  }

  const std::span further(next, arguments.end());
  std::vector<Type> types = form.supplied;
  for (const ExprPtr& argument : further) types.push_back(check_expression(*argument, context));
  // The last two that `map_rect` supplies are data.
  const std::size_t varying = form.solver == Solver::MapRect ? 2 : form.supplied.size();
  call.function = &pick_function(call, functions, types, form.yields, form.roles, varying);
  verify_data_arguments(further, *call.function, context);
  arguments.erase(arguments.begin());
  return form.result;
}

}  // namespace dampc
