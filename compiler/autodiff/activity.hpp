#pragma once

#include <unordered_set>
#include <vector>

#include "ir/ir.hpp"

namespace dampc::autodiff {

/// The reals, and buffers of reals, that may have a derivative other than zero. Unlike `ir::Dependents`, it
/// follows nothing through a comparison, an int or a branch.
class Activity {
 public:
  /// `blocks` must include the body of each function that they call.
  Activity(const std::vector<const ir::Block*>& blocks, const std::vector<ir::Buffer*>& inputs);

  bool contains(ir::Value value) const { return items_.contains(value); }
  bool contains(const ir::Buffer* buffer) const { return items_.contains(buffer); }

 private:
  void spread(const ir::Op& op);
  void spread_through_call(const ir::Op& call);
  void spread_through_routine(const ir::Op& call);

  std::unordered_set<const void*> items_;
};

/// Returns the callee's buffer for that input of an Invoke, or the input itself if only the routine reads it.
const ir::Buffer* passed_as(const ir::Op& call, std::size_t input);

}  // namespace dampc::autodiff
