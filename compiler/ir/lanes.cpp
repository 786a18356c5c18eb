#include "ir/lanes.hpp"

namespace dampc::ir {

LaneAnalysis::LaneAnalysis(const Op& loop)
    : loop_(loop),
      varying_(
          loop.body,
          [&](const Op& op) { return &op == &loop || op.code == Code::Column || op.code == Code::Weight; }),
      shared_(effects_of(loop).writes),
      sums_(shared_),
      reductions_(shared_) {
  std::erase_if(reductions_,
                [](const Buffer* buffer) { return buffer->size < 0 || buffer->size > max_per_lane_size; });
  walk(loop.body, [&](const Op& op) {
    if (op.buffer == nullptr || op.code == Code::AddLog) return;
    if (op.code != Code::Accumulate) sums_.erase(op.buffer);
    if (op.code != Code::Accumulate || varies(op.operands[0])) reductions_.erase(op.buffer);
  });
}

std::optional<std::int64_t> LaneAnalysis::stride(Value value, int depth) const {
  constexpr int deepest = 8;
  constexpr std::int64_t widest = std::int64_t{1} << 30;
  if (!varies(value)) return 0;
  if (value == &loop_) return 1;
  if (depth == deepest || value->operands.size() != 2) return std::nullopt;
  if (value->only_narrows) return stride(value->operands[0], depth + 1);
  Value right = value->operands[1];
  const std::optional<std::int64_t> a = stride(value->operands[0], depth + 1);
  const std::optional<std::int64_t> b = stride(right, depth + 1);
  if (!a || !b || std::abs(*a) > widest || std::abs(*b) > widest) return std::nullopt;
  if (value->code == Code::Add) return *a + *b;
  if (value->code == Code::Subtract) return *a - *b;
  if (value->code == Code::Multiply && right->range.low == right->range.high && right->range.low > -widest &&
      right->range.low < widest) {
    return *a * right->range.low;
  }
  return std::nullopt;
}

bool LaneAnalysis::is_elementwise(const Buffer& buffer) const {
  Value index = nullptr;
  bool is_same = true;
  walk(loop_.body, [&](const Op& op) {
    if (op.buffer != &buffer) return;
    is_same &= op.code == Code::Load || op.code == Code::Store || op.code == Code::Accumulate;
    if (is_same && index == nullptr) index = op.operands[0];
    is_same = is_same && op.operands[0] == index;
  });
  if (!is_same || stride(index) != 1) return false;
  // The rest of the index must hold still while the loop runs.
  const Dependents moving(loop_.body, [&](const Op& op) {
    return op.id > loop_.id && (op.code == Code::For || (op.code == Code::Load && !op.buffer->is_frozen));
  });
  return !moving.contains(index);
}

std::string LaneAnalysis::obstacle(std::int64_t largest) const {
  std::string reason;
  walk(loop_.body, [&](const Op& op) {
    if (!reason.empty()) return;
    if (op.code == Code::While) {
      reason = "it has a `while` loop, or a loop that is left early";
    } else if (op.code == Code::Call) {
      reason = "it calls a recursive function";
    } else if (op.code == Code::Invoke) {
      reason = "it calls `" + op.routine->name + "`";
    } else if (op.code == Code::Write || op.code == Code::Print) {
      reason = "it prints, or reports a container";
    } else if (op.code == Code::Check && op.site->status == Status::Failed) {
      // Lanes would meet such an error and a rejection in another order than the rows do.
      reason = "an index or an int in it must be checked at every point";
    } else if (op.code == Code::For && varies(op.operands[0])) {
      reason = "the length of an inner loop differs from row to row";
    } else if (op.code == Code::Declare && (op.buffer->size < 0 || op.buffer->size > largest)) {
      reason = "`" + op.buffer->name + "` is large, or its size is not known in advance";
    } else if (op.code != Code::Declare && op.buffer != nullptr && is_per_lane(op.buffer) &&
               op.code != Code::Load && op.code != Code::Fill && op.code != Code::Accumulate &&
               varies(op.operands[0])) {
      reason = "which element of `" + op.buffer->name + "` is assigned differs from row to row";
    }
  });
  for (const Buffer* buffer : shared_) {
    if (reason.empty() && !sums_.contains(buffer) && !is_elementwise(*buffer)) {
      reason = "`" + buffer->name + "` passes from one iteration to the next";
    }
  }
  return reason;
}

}  // namespace dampc::ir
