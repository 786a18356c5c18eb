#include "check/front_end.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <set>

#include "check/check_statement.hpp"
#include "check/check_surrogates.hpp"
#include "check/divide_model.hpp"
#include "check/mark_recursion.hpp"
#include "check/verify_divisible.hpp"
#include "check/warn_of_kept_constants.hpp"
#include "dampc/foreign.hpp"
#include "syntax/compound.hpp"
#include "syntax/fail.hpp"
#include "syntax/parse.hpp"

namespace dampc {
namespace {

void name_factors(std::vector<ast::Factor>& factors) {
  std::map<std::string, int> unnamed;
  std::map<std::string, Span> taken;
  for (ast::Factor& factor : factors) {
    if (factor.name.empty()) {
      factor.name = factor.kind == ast::FactorKind::Prior        ? "prior"
                    : factor.kind == ast::FactorKind::Likelihood ? "likelihood"
                                                                 : "surrogate";
      if (const int count = ++unnamed[factor.name]; count > 1) factor.name += fmt::format("_{}", count);
    }
    if (const auto [earlier, is_new] = taken.emplace(factor.name, factor.span); !is_new) {
      fail_at(factor.span, fmt::format("the factor on line {} is already called `{}`",
                                       position_of(earlier->second).line, factor.name));
    }
  }
}

/// Checks the functions from `first` on, and the library functions that they reach. Returns the new count.
std::size_t check_functions(CheckedProgram& checked, std::size_t first, FunctionTable& table) {
  const auto& functions = checked.program->functions;
  for (; first < functions.size(); ++first) check_function(*functions[first], table, checked.warnings);
  return first;
}

void declare_externs(const ast::Program& program, CheckContext& context) {
  for (const auto& function : program.externs) {
    for (const auto& size : function->foreign->sizes) check_data_int(*size, "a size", context);
    Scope arguments;
    for (const auto& parameter : function->parameters) arguments.declare(*parameter);
    context.functions.declare(*function);
    if (!function->foreign->has_gradient) continue;
    const auto rival = std::ranges::find(program.externs, adjoint_name(function->name), &ast::Function::name);
    if (rival != program.externs.end()) {
      fail_at((*rival)->span, fmt::format("`{}` is the name of the adjoint of `{}`, which has `@gradient`",
                                          (*rival)->name, function->name));
    }
  }
}

void check_blocks(ast::Program& program, CheckContext& context) {
  for (const auto& [block, place] : {std::pair{&program.data, Place::Data},
                                     {&program.transformed_data, Place::TransformedData},
                                     {&program.parameters, Place::Parameters},
                                     {&program.transformed_parameters, Place::TransformedParameters}}) {
    context.place = place;
    check_statements(*block, context);
    if (place == Place::TransformedData) declare_externs(program, context);
  }
  for (ast::Factor& factor : program.factors) {
    // The number of parts is read with the data, where nothing may add to the target.
    context.place = Place::TransformedData;
    if (factor.split) check_data_int(*factor.split, "the number of parts", context);
    if (const auto* parts = factor.split ? std::get_if<ast::IntLiteral>(&factor.split->node) : nullptr) {
      if (parts->value == 0) fail_at(factor.split->span, "the number of parts must be at least 1");
    }
    context.place = Place::Factor;
    const std::size_t mark = context.scope.mark();
    // What only a surrogate uses has no part in the posterior.
    std::set<const ast::Symbol*> used;
    if (factor.kind == ast::FactorKind::Surrogate) used.swap(context.used);
    check_statements(factor.body, context);
    if (factor.kind == ast::FactorKind::Surrogate) used.swap(context.used);
    context.scope.forget_since(mark);
  }
  context.place = Place::GeneratedQuantities;
  check_statements(program.generated_quantities, context);
}

void settle_factors(ast::Program& program, const CheckContext& context) {
  divide_model(program);
  const auto add = [&](ast::FactorKind kind, const char* name) {
    program.factors.push_back({.kind = kind,
                               .name = name,
                               .span = program.transformed_parameters.statements.front()->span,
                               .home = ast::FactorHome::TransformedParameters});
  };
  if (context.transform_adds_to_target) add(ast::FactorKind::Prior, "transformed parameters");
  if (context.transform_adds_to_jacobian) add(ast::FactorKind::Jacobian, "jacobian +=");
  name_factors(program.factors);
  link_surrogates(program.factors);
  for (const ast::Factor& factor : program.factors) verify_divisible(factor);
}

void warn_of_unused_parameters(const ast::Program& program, CheckContext& context) {
  const bool has_surrogates =
      std::ranges::count(program.factors, ast::FactorKind::Surrogate, &ast::Factor::kind) > 0;
  for (const ast::StmtPtr& statement : program.parameters.statements) {
    const ast::Symbol& symbol = named_symbol(*std::get<ast::Declaration>(statement->node).symbol);
    if (!context.used.insert(&symbol).second) continue;
    context.warnings.push_back(message_at(
        symbol.span, fmt::format("the parameter `{}` is {}, so its posterior is flat", symbol.name,
                                 has_surrogates ? "never used outside a surrogate" : "never used")));
  }
}

}  // namespace

CheckedProgram read_program(std::string_view bytes, const std::string& name,
                            const std::vector<std::string>& include_paths,
                            const std::map<std::string, std::string>& files) {
  CheckedProgram checked{parse_program(bytes, name, include_paths, files)};
  ast::Program& program = *checked.program;
  FunctionTable table(program);
  // The user's functions come first in the file, and so do their mistakes.
  const std::size_t done = check_functions(checked, 0, table);
  CheckContext context{table, checked.warnings};
  check_blocks(program, context);
  settle_factors(program, context);
  check_functions(checked, done, table);
  mark_recursion(program);
  warn_of_unused_parameters(program, context);
  warn_of_kept_constants(program, checked.warnings);
  warn_of_stray_solves(program, checked.warnings);
  return checked;
}

CheckedProgram read_whole_library() {
  CheckedProgram checked{std::make_unique<ast::Program>()};
  FunctionTable table(*checked.program);
  table.reach_whole_library();
  check_functions(checked, 0, table);
  mark_recursion(*checked.program);
  return checked;
}

}  // namespace dampc
