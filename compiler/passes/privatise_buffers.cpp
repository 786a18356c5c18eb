#include <algorithm>
#include <map>

#include "ir/rewriter.hpp"
#include "passes/passes.hpp"

namespace dampc::passes {
namespace {

using namespace ir;

/// Whether the block may read what the buffer held before it. Sets `is_written` once all of it is sure to be.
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

class Privatiser : public Rewriter {
 public:
  Privatiser(Builder& b, const Block& block) : Rewriter(b) {
    const std::vector<Effects> effects = effects_of_each(block);
    Accesses accesses(effects);
    for (std::size_t k = 0; k < block.size(); ++k) {
      if (block[k]->code != Code::For) continue;
      for (Buffer* buffer : effects[k].writes) {
        bool is_written = false;
        if (buffer->storage == Storage::Local && buffer->size != dynamic_size &&
            effects[k].reads.contains(buffer) && accesses.readers(buffer).size() == 1 &&
            !reads_old_contents(block[k]->body, *buffer, is_written)) {
          privates_[block[k]].push_back(buffer);
        }
      }
    }
  }

  void visit(const Op& op) override {
    const auto found = privates_.find(&op);
    if (found == privates_.end()) return Rewriter::visit(op);
    const auto body = [&](Value index) {
      replace(&op, index);
      for (Buffer* buffer : found->second)
        replace(buffer, builder().declare(buffer->name, buffer->element, buffer->size));
      rewrite(op.body);
      for (Buffer* buffer : found->second) replace(buffer, buffer);
    };
    builder().loop((*this)[op.operands[0]], body, op.site);
  }

 private:
  std::map<const Op*, std::vector<Buffer*>> privates_;
};

}  // namespace

Block privatise_buffers(Module& module, const Block& block) {
  return rewrite_with<Privatiser>(module, block, block);
}

}  // namespace dampc::passes
