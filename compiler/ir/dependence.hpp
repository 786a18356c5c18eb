#pragma once

#include <functional>
#include <unordered_set>

#include "ir/ir.hpp"

namespace dampc::ir {

/// The values and buffers that depend on something, through operands, memory or control.
class Dependents {
 public:
  Dependents() = default;
  /// `is_source` is asked of each operation in `block` and of each operand.
  Dependents(const Block& block, const std::function<bool(const Op&)>& is_source);

  /// An If, For or While is contained if its condition or count depends.
  bool contains(Value value) const { return items_.contains(value); }
  bool contains(const Buffer* buffer) const { return items_.contains(buffer); }

 private:
  void spread(const Block& block, bool is_controlled, const std::function<bool(const Op&)>& is_source);

  std::unordered_set<const void*> items_;
};

/// Finds the operations and buffers that a block's results need: its writes to buffers that outlive it and,
/// with `keeps_reports`, its reports and calls. Code that only feeds itself is dead too.
class Liveness {
 public:
  Liveness(const Block& block, bool keeps_reports);

  template <class Item>
  bool contains(const Item* item) const {
    return place_of(item) < live_.size() && live_[place_of(item)];
  }

 private:
  static std::size_t place_of(const Op* op) { return 2 * static_cast<std::size_t>(op->id); }
  static std::size_t place_of(const Buffer* buffer) { return 2 * static_cast<std::size_t>(buffer->id) + 1; }
  void insert(std::size_t place);
  bool mark(const Block& block);

  bool keeps_reports_;
  std::vector<bool> live_;
  bool has_grown_ = true;
};

}  // namespace dampc::ir
