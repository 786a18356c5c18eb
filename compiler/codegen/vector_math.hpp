#pragma once

#include "codegen/llvm_module.hpp"
#include "ir/primitives.hpp"

namespace dampc::codegen {

/// A primitive of scalars, or of each lane. exp, log and log1p of a vector are inline, without branches,
/// within two units in the last place, and right for zeros, subnormals, infinities and NaN.
Llvm emit_primitive(LlvmModule& m, const ir::Primitive& primitive, const std::vector<Llvm>& operands);

}  // namespace dampc::codegen
