// The maps between declared constraints and unconstrained space.
#pragma once

#include "lower/lowerer.hpp"

namespace dampc::lower {

/// The dims of a parameter's unconstrained coordinates.
std::vector<std::int64_t> unconstrained_dims(const ast::Declaration& declaration,
                                             std::vector<std::int64_t> dims);

/// Writes `value` from `coordinates`, and adds the logarithm of the map's Jacobian to `log_jacobian`.
void constrain(Lowerer& lowerer, const ast::Declaration& declaration, const Tensor& coordinates,
               const Tensor& value, ir::Buffer* log_jacobian);

/// The inverse: writes `coordinates` from `value`.
void unconstrain(Lowerer& lowerer, const ast::Declaration& declaration, const Tensor& value,
                 const Tensor& coordinates);

}  // namespace dampc::lower
