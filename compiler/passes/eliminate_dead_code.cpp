#include <ranges>
#include <unordered_map>
#include <vector>

#include "passes/common.hpp"
#include "passes/passes.hpp"

namespace dampc::passes {
namespace {

using namespace ir;

/// The Fills of the block whose values are all replaced before any of them is read.
ValueSet find_overwritten(const Block& block) {
  ValueSet overwritten;
  std::unordered_map<const Buffer*, Value> untouched_since;
  for (const Op* op : block) {
    const auto touch = [&](const Buffer* buffer, bool) {
      const auto fill = untouched_since.extract(buffer);
      if (fill && overwrites(*op, *buffer)) overwritten.insert(fill.mapped());
    };
    if (!untouched_since.empty()) walk(*op, [&](const Op& inner) { for_each_access(inner, touch); });
    if (op->code == Code::Fill) untouched_since[op->buffer] = op;
  }
  return overwritten;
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
    const ValueSet overwritten = find_overwritten(block);
    for (const Op* each : std::views::reverse(block)) {
      const Op& op = *each;
      bool is_live = contains(&op) || op.code >= Code::Call;
      is_live |= mark(op.body);
      is_live |= mark(op.otherwise);
      for_each_access(op, [&](const Buffer* buffer, bool is_write) {
        is_live |= is_write && (buffer->storage != Storage::Local || contains(buffer));
      });
      if (!is_live || overwritten.contains(&op)) continue;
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
