#include <ranges>
#include <unordered_set>

#include "ir/rewriter.hpp"
#include "passes/passes.hpp"

namespace dampc::passes {
namespace {

using namespace ir;

/// Whether what the Fill at `position` writes is all replaced before any of it is read.
bool is_overwritten(const Block& block, std::size_t position) {
  const Buffer* filled = block[position]->buffer;
  for (const Op* later : block | std::views::drop(position + 1)) {
    bool touches = false;
    walk(*later, [&](const Op& op) {
      for_each_access(op, [&](const Buffer* buffer, bool) { touches |= buffer == filled; });
    });
    if (touches) return overwrites(*later, *filled);
  }
  return false;
}

/// Starts from nothing, so that code which only feeds itself is dead too.
class Liveness {
 public:
  explicit Liveness(const Block& block) {
    std::size_t known = 0;
    do {
      known = live_.size();
      mark(block);
    } while (live_.size() != known);
  }

  bool contains(const Op* op) const { return live_.contains(op); }

 private:
  bool mark(const Block& block) {
    bool any = false;
    for (std::size_t position = block.size(); position-- > 0;) {
      const Op& op = *block[position];
      bool is_live = live_.contains(&op) || op.code >= Code::Call;
      is_live |= mark(op.body);
      is_live |= mark(op.otherwise);
      for_each_access(op, [&](const Buffer* buffer, bool is_write) {
        is_live |= is_write && (buffer->storage != Storage::Local || live_.contains(buffer));
      });
      if (!is_live || (op.code == Code::Fill && is_overwritten(block, position))) continue;
      any = true;
      live_.insert(&op);
      live_.insert(op.operands.begin(), op.operands.end());
      for_each_access(op, [&](const Buffer* buffer, bool) { live_.insert(buffer); });
    }
    return any;
  }

  std::unordered_set<const void*> live_;
};

class Sweeper : public Rewriter {
 public:
  Sweeper(Builder& b, const Liveness& liveness) : Rewriter(b), liveness_(liveness) {}

  void visit(const Op& op) override {
    if (liveness_.contains(&op)) Rewriter::visit(op);
  }

 private:
  const Liveness& liveness_;
};

}  // namespace

Block eliminate_dead_code(Module& module, const Block& block) {
  return rewrite_with<Sweeper>(module, block, Liveness(block));
}

}  // namespace dampc::passes
