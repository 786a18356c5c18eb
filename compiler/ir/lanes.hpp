// What it takes to run consecutive iterations of a loop side by side, one in each SIMD lane.
#pragma once

#include <optional>
#include <string>

#include "ir/dependence.hpp"
#include "ir/effects.hpp"

namespace dampc::ir {

/// Beyond this, a copy of a buffer for each lane no longer fits the first-level cache.
inline constexpr std::int64_t max_per_lane_size = 256;

class LaneAnalysis {
 public:
  explicit LaneAnalysis(const Op& loop);

  /// Returns whether it differs from lane to lane.
  bool varies(Value value) const { return varying_.contains(value); }
  /// Returns whether it is declared outside the loop and written in it.
  bool is_shared(const Buffer* buffer) const { return shared_.contains(buffer); }
  /// Returns whether the loop declares it and needs a copy for each lane.
  bool is_per_lane(const Buffer* buffer) const {
    return varying_.contains(buffer) && !shared_.contains(buffer);
  }

  /// Returns by how much an int grows from each lane to the next, if that is a known constant.
  std::optional<std::int64_t> stride(Value value, int depth = 0) const;

  /// The small buffers that the loop only adds to, at the same index in all lanes. Each lane keeps sums of
  /// its own, added up after the loop.
  const BufferSet& reductions() const { return reductions_; }

  /// Why the loop cannot run in lanes, in the user's terms; empty if it can. `largest` limits the size of
  /// a buffer that it declares.
  std::string obstacle(std::int64_t largest = max_per_lane_size) const;

  /// Returns whether each iteration touches one element of the buffer, the one after that of the iteration
  /// before.
  bool is_elementwise(const Buffer& buffer) const;

 private:
  const Op& loop_;
  Dependents varying_;
  BufferSet shared_;
  /// The loop only adds to these shared buffers.
  BufferSet sums_;
  BufferSet reductions_;
};

}  // namespace dampc::ir
