// Where tensors meet the language's types: promotion, and compound values that are put together from leaves.
#pragma once

#include "lower/tensor.hpp"
#include "syntax/ast.hpp"

namespace dampc::lower {

/// The type must be plain.
inline ir::Type element_type(ast::Type type) {
  return type.base == ast::Base::Int ? ir::Type::Int : ir::Type::Real;
}

/// Gives the numbers the kind that they have in `type`. Its arrays and its shape play no part.
Tensor promote(TensorBuilder& b, const Tensor& tensor, ast::Type type);

/// The value of a type whose leaves, depth first, are these.
Tensor assemble(ast::Type type, const std::vector<Tensor>& leaves);

/// Calls `combine` with each leaf of all the `tensors`, once these are promoted to `type`, and assembles a
/// value of that type from its results.
Tensor combine_leaves(TensorBuilder& b, const std::vector<Tensor>& tensors, ast::Type type,
                      const std::function<Tensor(const std::vector<Tensor>&)>& combine);

}  // namespace dampc::lower
