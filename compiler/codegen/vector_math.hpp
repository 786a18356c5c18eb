#pragma once

#include "codegen/llvm_module.hpp"
#include "ir/ir.hpp"

namespace dampc::codegen {

/// An Apply of scalars, or of each lane. exp, expm1, log, log1p and tanh of a vector are inline, within a few
/// units in the last place, and right for zeros, subnormals, infinities and NaN.
Llvm emit_primitive(LlvmModule& m, const ir::Op& op, const std::vector<Llvm>& operands);

}  // namespace dampc::codegen
