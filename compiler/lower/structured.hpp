// The checks and maps of the structured types. The maps are written in library/transforms.dam.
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
