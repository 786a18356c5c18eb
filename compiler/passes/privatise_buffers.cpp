#include <algorithm>
#include <map>

#include "passes/passes.hpp"

namespace dampc::passes {
namespace {

using namespace ir;

/// Returns whether the block may read what the buffer held before it. Sets `is_written` once all of it is
/// sure to be.
bool reads_old_contents(const Block& block, const Buffer& buffer, bool& is_written) {
  for (const Op* op : block) {
    is_written |= overwrites(*op, buffer);
    if (is_written) return false;
    bool reads = false;
    for_each_access(
        *op, [&](const Buffer* touched, bool) { reads |= touched == &buffer && op->code != Code::Store; });
    bool in_body = false;
    bool in_otherwise = false;
    if (reads || reads_old_contents(op->body, buffer, in_body) ||
        reads_old_contents(op->otherwise, buffer, in_otherwise)) {
      return true;
    }
    is_written = in_body && in_otherwise;
  }
  return false;
}

}  // namespace

Block privatise_buffers(Module& module, const Block& block) {
  const std::vector<Effects> effects = effects_of_each(block);
  Accesses accesses(effects);
  std::map<const Op*, std::vector<Buffer*>> privates;
  for (std::size_t k = 0; k < block.size(); ++k) {
    if (block[k]->code != Code::For) continue;
    for (Buffer* buffer : effects[k].writes) {
      bool is_written = false;
      if (buffer->storage == Storage::Local && buffer->size != dynamic_size &&
          effects[k].reads.contains(buffer) && accesses.readers(buffer).size() == 1 &&
          !reads_old_contents(block[k]->body, *buffer, is_written)) {
        privates[block[k]].push_back(buffer);
      }
    }
  }
  return run_pass("privatise_buffers", module, block, [&](Rewriter& r, Builder& b, const Op& op) {
    if (!privates.contains(&op)) return r.clone(op);
    r.clone_loop(op, 1, [&] {
      for (Buffer* buffer : privates[&op])
        r.replace(buffer, b.declare(buffer->name, buffer->element, buffer->size));
      r.rewrite(op.body);
      for (Buffer* buffer : privates[&op]) r.replace(buffer, buffer);
    });
  });
}

}  // namespace dampc::passes
