// What several passes ask or do.
#pragma once

#include "ir/rewriter.hpp"

namespace dampc::passes {

/// Whether its contents may differ from point to point whatever the code at hand does.
inline bool comes_with_point(const ir::Buffer& buffer) {
  return buffer.storage != ir::Storage::Local && buffer.storage != ir::Storage::Host;
}

/// A copy of the block without the operations, at any depth, for which `is_dropped` holds.
template <class Predicate>
ir::Block copy_without(ir::Module& module, const ir::Block& block, const Predicate& is_dropped) {
  ir::Builder b(module);
  ir::copy_unless(b, block, is_dropped);
  return b.finish();
}

}  // namespace dampc::passes
