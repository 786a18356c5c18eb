#pragma once

#include <vector>

#include "driver/executable.hpp"
#include "ir/ir.hpp"
#include "syntax/ast.hpp"

namespace dampc {

/// Gives an index to each solver that the blocks call, and describes it in the executable. Extern functions
/// come first, in the order of their declarations. The passes must be done. Returns the right side of each,
/// or null if it is foreign.
std::vector<const ir::Function*> list_solvers(const ast::Program& program,
                                              const std::vector<const ir::Block*>& blocks, Executable& out);

}  // namespace dampc
