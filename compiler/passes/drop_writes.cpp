#include "passes/passes.hpp"

namespace dampc::passes {

ir::Block drop_writes(ir::Module& module, const ir::Block& block, const ir::BufferSet& buffers) {
  const auto is_write = [&](const ir::Op& op) { return op.buffer != nullptr && buffers.contains(op.buffer); };
  return eliminate_dead_code(module, ir::run_pass("drop_writes", module, block, ir::dropping(is_write)));
}

}  // namespace dampc::passes
