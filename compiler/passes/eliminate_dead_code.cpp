#include <ranges>
#include <vector>

#include "passes/common.hpp"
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
    do {
      has_grown_ = false;
      mark(block);
    } while (has_grown_);
  }

  template <class Item>
  bool contains(const Item* item) const {
    return place_of(item) < live_.size() && live_[place_of(item)];
  }

 private:
  static std::size_t place_of(const Op* op) { return 2 * static_cast<std::size_t>(op->id); }
  static std::size_t place_of(const Buffer* buffer) { return 2 * static_cast<std::size_t>(buffer->id) + 1; }

  template <class Item>
  void insert(const Item* item) {
    if (contains(item)) return;
    if (live_.size() <= place_of(item)) live_.resize(place_of(item) + 1);
    live_[place_of(item)] = has_grown_ = true;
  }

  bool mark(const Block& block) {
    bool any = false;
    for (std::size_t position = block.size(); position-- > 0;) {
      const Op& op = *block[position];
      bool is_live = contains(&op) || op.code >= Code::Call;
      is_live |= mark(op.body);
      is_live |= mark(op.otherwise);
      for_each_access(op, [&](const Buffer* buffer, bool is_write) {
        is_live |= is_write && (buffer->storage != Storage::Local || contains(buffer));
      });
      if (!is_live || (op.code == Code::Fill && !contains(&op) && is_overwritten(block, position))) continue;
      any = true;
      insert(&op);
      for (Value operand : op.operands) insert(operand);
      for_each_access(op, [&](const Buffer* buffer, bool) { insert(buffer); });
    }
    return any;
  }

  std::vector<bool> live_;
  bool has_grown_ = false;
};

}  // namespace

Block eliminate_dead_code(Module& module, const Block& block) {
  const Liveness liveness(block);
  return copy_without(module, block, [&](const Op& op) { return !liveness.contains(&op); });
}

}  // namespace dampc::passes
