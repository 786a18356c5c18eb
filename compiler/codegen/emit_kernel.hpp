#pragma once

#include "codegen/emitter.hpp"
#include "codegen/kernel.hpp"
#include "ir/row_sum.hpp"

namespace dampc::codegen {

/// Emits a `KernelFunction`, and returns the layout of its states.
KernelState emit_kernel(Shared& shared, const std::string& name, const ir::RowSum& sum);

}  // namespace dampc::codegen
