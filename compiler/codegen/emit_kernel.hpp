#pragma once

#include "codegen/emitter.hpp"
#include "codegen/kernel.hpp"
#include "ir/row_sum.hpp"

namespace dampc::codegen {

/// Emits a `Kernel::Function`, and returns the kernel, which lacks only its address.
Kernel emit_kernel(Shared& shared, const std::string& name, const ir::RowSum& sum);

}  // namespace dampc::codegen
