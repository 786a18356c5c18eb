// Loops over the elements of a constrained variable, which its checks and its maps share.
#pragma once

#include <functional>

#include "lower/lowerer.hpp"

namespace dampc::lower {

inline Indices with(Indices indices, Value last) {
  indices.push_back(last);
  return indices;
}

inline bool is_affine(const ast::Declaration& declaration) {
  return declaration.offset || declaration.multiplier;
}

/// Returns a bound with an element for each of the variable's, which has these dims.
Tensor spread_bound(Lowerer& lowerer, const ast::Declaration& declaration, const ast::Expr& bound,
                    const Indices& dims);

/// Calls `body(indices, lower, upper)` for each element, or with the offset and the multiplier if it has
/// those. One that is not declared is null.
void for_each_bounded(Lowerer& lowerer, const ast::Declaration& declaration, const Indices& dims,
                      const std::function<void(const Indices&, Value, Value)>& body);

/// Calls `body(indices)` with the array indices of each vector in `value`.
void for_each_vector(TensorBuilder& b, const Tensor& value, const std::function<void(const Indices&)>& body);

/// Calls `body(indices, previous)` for each element of an ordered vector. The first has no previous one,
/// unless the vector is positive: then that is zero.
void for_each_ordered(TensorBuilder& b, const ast::Declaration& declaration, const Tensor& value,
                      const Indices& at, const std::function<void(const Indices&, Value)>& body);

}  // namespace dampc::lower
