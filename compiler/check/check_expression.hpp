// Gives expressions their types, variables and functions. Each function throws Error at the first mistake.
#pragma once

#include <span>
#include <string_view>

#include "check/context.hpp"
#include "syntax/ast.hpp"

namespace dampc {

/// Checks an expression that must have a value.
ast::Type check_expression(ast::Expr& expr, CheckContext& context);

/// Checks an expression that must convert to `wanted`. `role` starts the message: "a size".
void check_expression_as(ast::Expr& expr, ast::Type wanted, std::string_view role, CheckContext& context);

void check_condition(ast::Expr& expr, CheckContext& context);

/// A `data` argument takes ints, and reals that cannot have come from a parameter.
void verify_is_data(const ast::Expr& argument, std::string_view parameter, const CheckContext& context);

/// Applies `verify_is_data` to each argument that is marked `data`. The arguments are the function's last.
void verify_data_arguments(std::span<const ast::ExprPtr> arguments, const ast::Function& function,
                           const CheckContext& context);

/// Checks a call that may be void. With `is_tilde` it comes from `y ~ d(...)`.
ast::Type check_call(ast::Expr& expr, bool is_tilde, CheckContext& context);

/// Returns the type of an operation on checked operands. Between scalars, `.*`, `./` and `.^` become `*`, `/`
/// and `^`. A scalar over a container becomes `./`.
ast::Type check_operation(ast::BinaryOp& op, const ast::Expr& left, const ast::Expr& right, Span span,
                          CheckContext& context);

/// Returns whether a subscript keeps its index: it is a range, or an array of ints.
inline bool is_multiple(const ast::Subscript& subscript) {
  return subscript.is_range || subscript.first->type.array_rank > 0;
}

}  // namespace dampc
