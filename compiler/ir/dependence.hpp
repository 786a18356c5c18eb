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

  /// For an If, For or While: whether its condition or count depends.
  bool contains(Value value) const { return items_.contains(value); }
  bool contains(const Buffer* buffer) const { return items_.contains(buffer); }

 private:
  void spread(const Block& block, bool is_controlled, const std::function<bool(const Op&)>& is_source);

  std::unordered_set<const void*> items_;
};

}  // namespace dampc::ir
