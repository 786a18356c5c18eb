#pragma once

#include "lower/tensor.hpp"
#include "syntax/ast.hpp"

namespace dampc::lower {

/// The Bool that says whether a number is not zero, and the 0 or 1 that a Bool stands for.
Value truth_of(TensorBuilder& b, Value number);
Value int_of(TensorBuilder& b, Value truth);

/// The dims of the operands that are no scalars. These must agree, and `what` names the operation if they do
/// not.
Indices common_dims(TensorBuilder& b, const std::vector<Tensor>& operands, const std::string& what);

/// `function` of each element. Scalars among the operands stand for every element, and the others have
/// their `common_dims`. With scalars alone it is applied at once.
Tensor map(TensorBuilder& b, const std::vector<Tensor>& operands, ir::Type result, const std::string& what,
           const std::function<Value(const std::vector<Value>&)>& function);

Tensor apply_unary(TensorBuilder& b, ast::UnaryOp op, const Tensor& operand);

/// Any operator but `&&` and `||`. `left_type` tells a vector from a row vector.
Tensor apply_binary(TensorBuilder& b, ast::BinaryOp op, const Tensor& left, ast::Type left_type,
                    const Tensor& right);

}  // namespace dampc::lower
