// The part of constraints.hpp that is about the structured types. Their maps are in library/transforms.dam.
#pragma once

#include "lower/lowerer.hpp"

namespace dampc::lower {

/// `value` must be a whole variable.
void check_structure(Lowerer& lowerer, const ast::Declaration& declaration, const Tensor& value);

void constrain_structured(Lowerer& lowerer, const ast::Declaration& declaration, const Tensor& coordinates,
                          const Tensor& value, ir::Buffer* log_jacobian);

void unconstrain_structured(Lowerer& lowerer, const ast::Declaration& declaration, const Tensor& value,
                            const Tensor& coordinates);

}  // namespace dampc::lower
