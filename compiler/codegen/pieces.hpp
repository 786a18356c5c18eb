// LLVM's time grows faster than the length of a function, so a long one is cut into pieces that are functions
// of their own.
#pragma once

#include <unordered_map>
#include <vector>

#include "ir/ir.hpp"

namespace dampc::codegen {

/// This says where to cut a step, and lays out a frame in memory for the values and local buffers that its
/// pieces share.
class Pieces {
 public:
  Pieces() = default;
  explicit Pieces(const ir::Block& body);

  /// The pieces of a block at any depth, or null if it stays whole.
  const std::vector<ir::Block>* of(const ir::Block& block) const;

  /// Returns where a value or buffer is in the frame, in words; negative if only one function needs it. A
  /// buffer that is not on the stack keeps the address of its Slot there.
  std::int64_t offset_of(const void* item) const;
  std::int64_t frame_size() const { return frame_size_; }

 private:
  void plan(const ir::Block& block, int function);
  void visit(const ir::Op& op, int function);
  void touch(const void* item, std::int64_t size, int function);

  std::unordered_map<const ir::Block*, std::vector<ir::Block>> pieces_;
  /// The function that first has each item.
  std::unordered_map<const void*, int> owners_;
  std::unordered_map<const void*, std::int64_t> offsets_;
  std::int64_t frame_size_ = 0;
  int functions_ = 1;
  bool is_in_lanes_ = false;
};

/// A larger local buffer lives in one of the context's slots.
inline bool is_on_stack(const ir::Buffer& buffer) {
  constexpr std::int64_t largest = 256;
  return buffer.size != ir::dynamic_size && buffer.size <= largest;
}

}  // namespace dampc::codegen
