#pragma once

#include "lower/tensor.hpp"
#include "syntax/ast.hpp"

namespace dampc::lower {

/// Any intrinsic but `target()`.
Tensor apply_intrinsic(TensorBuilder& b, const ast::Call& call, ast::Type result,
                       const std::vector<Tensor>& arguments);

/// A library function that has no body.
Value apply_primitive(TensorBuilder& b, const std::string& name, const std::vector<Value>& arguments);

/// A container whose elements along its first index are the given ones, of which there is at least one.
Tensor stack(TensorBuilder& b, const std::vector<Tensor>& elements, ir::Type element);

/// The elements in one dimension: arrays by row, and a matrix by column.
Tensor flatten(TensorBuilder& b, const Tensor& tensor, ast::Type type);

}  // namespace dampc::lower
