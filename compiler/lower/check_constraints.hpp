#pragma once

#include "lower/lowerer.hpp"

namespace dampc::lower {

/// Rejects unless `value` meets the declaration's constraints.
void check_constraints(Lowerer& lowerer, const ast::Declaration& declaration, const Tensor& value);

}  // namespace dampc::lower
