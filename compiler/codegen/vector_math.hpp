#pragma once

#include "codegen/llvm_module.hpp"
#include "ir/ir.hpp"

namespace dampc::codegen {

/// An Apply of scalars, or of each lane. exp, expm1, log, log1p and tanh of a vector are inline, within a few
/// units in the last place, and right for zeros, subnormals, infinities and NaN.
Llvm emit_primitive(LlvmModule& m, const ir::Op& op, const std::vector<Llvm>& operands);

/// A `pow` in a row kernel, which is exp(y log x) in each lane where that has a relative error below 1e-14.
/// Powers of data are not computed there, so those that should be whole numbers stay so.
Llvm emit_row_power(LlvmModule& m, const ir::Op& op, const std::vector<Llvm>& operands);

}  // namespace dampc::codegen
