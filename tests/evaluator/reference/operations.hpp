// What the language builds in: operators, intrinsics and primitives. Each throws Stop on an error.
#pragma once

#include <functional>

#include "evaluator/reference/value.hpp"

namespace dampc::reference {

/// Applies `function` to each position of arguments that are scalars or containers of one shape.
Value map_elements(const std::vector<Value>& arguments,
                   const std::function<Number(const std::vector<Number>&)>& function);

Value apply_unary(ast::UnaryOp op, const Value& operand);

/// Not for `&&` and `||`, which decide what is evaluated. The types tell a row from a column.
Value apply_binary(ast::BinaryOp op, const Value& left, ast::Type left_type, const Value& right,
                   ast::Type right_type);

/// `type` is that of the first argument.
Value apply_intrinsic(ast::Intrinsic intrinsic, const std::vector<const Value*>& arguments, ast::Type type);

Number apply_primitive(const std::string& name, const std::vector<double>& arguments);

/// The numbers as an array of one index: arrays in order, and a matrix by column.
Value flattened(const Value& value, ast::Type type);

}  // namespace dampc::reference
