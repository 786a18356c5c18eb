// What it takes to run consecutive iterations of a loop side by side, one in each SIMD lane.
#pragma once

#include <optional>
#include <string>

#include "ir/dependence.hpp"
#include "ir/effects.hpp"

namespace dampc::ir {

class LaneAnalysis {
 public:
  explicit LaneAnalysis(const Op& loop);

  /// Whether it differs from lane to lane.
  bool varies(Value value) const { return varying_.contains(value); }
  /// Whether the loop declares it and needs a copy for each lane.
  bool is_per_lane(const Buffer* buffer) const {
    return varying_.contains(buffer) && !shared_.contains(buffer);
  }

  /// By how much an int grows from each lane to the next, if that is a known constant.
  std::optional<std::int64_t> stride(Value value, int depth = 0) const;

  /// The buffers that the loop only adds to. Each lane keeps sums of its own, added up after the loop.
  const BufferSet& reductions() const { return reductions_; }

  /// Why the loop cannot run in lanes, in the user's terms; empty if it can.
  std::string obstacle() const;

 private:
  bool is_elementwise(const Buffer& buffer) const;

  const Op& loop_;
  Dependents varying_;
  /// Declared outside the loop and written in it.
  BufferSet shared_;
  BufferSet reductions_;
};

}  // namespace dampc::ir
