#pragma once

#include <functional>
#include <set>
#include <unordered_map>
#include <vector>

#include "ir/ir.hpp"

namespace dampc::ir {

/// Orders by id, so that no result depends on where things lie in memory.
struct ById {
  template <class T>
  bool operator()(const T* a, const T* b) const {
    return a->id < b->id;
  }
  using is_transparent = void;
};
using BufferSet = std::set<Buffer*, ById>;
using ValueSet = std::set<Value, ById>;

/// This holds what an operation, with all that is nested in it, needs from outside and does there.
struct Effects {
  /// Values defined before it, other than constants.
  ValueSet uses;
  /// Buffers that it does not itself contain the Declare of. A lone Declare counts as a write, and an
  /// Accumulate only as a write.
  BufferSet reads;
  BufferSet writes;
  bool may_reject = false;
  bool may_fail = false;
  bool may_print = false;
  /// It has a While or a call, so a check before it may be all that makes it end.
  bool may_hang = false;
  /// It has a foreign call or a solve.
  bool invokes = false;
  /// The site of one of its checks, prints or calls, if it has any.
  const Site* site = nullptr;
};

Effects effects_of(const Op& op);
Effects effects_of(const Block& block);
std::vector<Effects> effects_of_each(const Block& block);

/// Lists for each buffer the positions of the operations that read it and that write it, in order.
class Accesses {
 public:
  explicit Accesses(const std::vector<Effects>& effects);

  const std::vector<std::size_t>& readers(const Buffer* buffer) { return readers_[buffer]; }
  const std::vector<std::size_t>& writers(const Buffer* buffer) { return writers_[buffer]; }
  bool is_written_after(const Buffer* buffer, std::size_t position) {
    return !writers(buffer).empty() && writers(buffer).back() > position;
  }

 private:
  std::unordered_map<const Buffer*, std::vector<std::size_t>> readers_;
  std::unordered_map<const Buffer*, std::vector<std::size_t>> writers_;
};

/// Calls `visit(buffer, is_write)` for the buffers that `op` itself touches, without what is nested in it.
template <class Visit>
void for_each_access(const Op& op, const Visit& visit) {
  if (op.buffer != nullptr) visit(op.buffer, !op.has(Reads));
  for (std::size_t k = 0; k < op.buffers.size(); ++k) visit(op.buffers[k], k >= op.input_count);
}

/// Returns whether `op` itself touches a buffer that comes with the point.
bool touches_point(const Op& op);

/// Returns whether `op` is sure to write every element of `buffer`, and reads none.
bool overwrites(const Op& op, const Buffer& buffer);

/// Finds the operations of a block that can all run ahead of the others, once, however often the others then
/// run. Those for which `must_stay` holds cannot.
std::vector<bool> find_separable(const Block& block, const std::vector<Effects>& effects,
                                 const std::function<bool(std::size_t)>& must_stay);

}  // namespace dampc::ir
