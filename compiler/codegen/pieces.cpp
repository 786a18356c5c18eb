#include "codegen/pieces.hpp"

#include <utility>

#include "ir/cost.hpp"
#include "ir/effects.hpp"

namespace dampc::codegen {
namespace {

/// These sizes count operations. A call and the traffic through the frame cost little beside this many.
constexpr std::int64_t piece_size = 500;
constexpr std::int64_t max_whole_size = 3 * piece_size;

}  // namespace

Pieces::Pieces(const ir::Block& body) {
  if (ir::size_of(body) > max_whole_size) plan(body, 0);
}

const std::vector<ir::Block>* Pieces::of(const ir::Block& block) const {
  const auto found = pieces_.find(&block);
  return found != pieces_.end() ? &found->second : nullptr;
}

std::int64_t Pieces::offset_of(const void* item) const {
  const auto found = offsets_.find(item);
  return found != offsets_.end() ? found->second : -1;
}

void Pieces::plan(const ir::Block& block, int function) {
  if (is_in_lanes_ || ir::size_of(block) <= max_whole_size) {
    for (const ir::Op* op : block) visit(*op, function);
    return;
  }
  std::vector<ir::Block>& pieces = pieces_[&block];
  std::int64_t size = piece_size;
  for (const ir::Op* op : block) {
    if (size >= piece_size) {
      pieces.emplace_back();
      function = functions_++;
      size = 0;
    }
    pieces.back().push_back(op);
    size += 1 + ir::size_of(op->body) + ir::size_of(op->otherwise);
    visit(*op, function);
  }
}

void Pieces::visit(const ir::Op& op, int function) {
  const bool may_fuse = op.code == ir::Code::Accumulate || op.is_fused;
  for (ir::Value operand : op.operands) {
    if (!ir::is_constant(operand)) touch(operand, 1, function);
    if (!may_fuse || operand->code != ir::Code::Multiply) continue;
    for (ir::Value factor : operand->operands) {
      if (!ir::is_constant(factor)) touch(factor, 1, function);
    }
  }
  touch(&op, 1, function);
  ir::for_each_access(op, [&](const ir::Buffer* buffer, bool) {
    if (buffer->storage == ir::Storage::Local)
      touch(buffer, is_on_stack(*buffer) ? buffer->size : 1, function);
  });
  const bool outer = std::exchange(is_in_lanes_, is_in_lanes_ || op.lanes > 1);
  plan(op.body, function);
  plan(op.otherwise, function);
  is_in_lanes_ = outer;
}

void Pieces::touch(const void* item, std::int64_t size, int function) {
  if (owners_.try_emplace(item, function).first->second != function &&
      offsets_.try_emplace(item, frame_size_).second)
    frame_size_ += size;
}

}  // namespace dampc::codegen
