#include "autodiff/activity.hpp"

namespace dampc::autodiff {

using namespace ir;

Activity::Activity(const std::vector<const Block*>& blocks, const std::vector<Buffer*>& inputs)
    : items_(inputs.begin(), inputs.end()) {
  std::size_t known = 0;
  do {
    known = items_.size();
    for (const Block* block : blocks) walk(*block, [&](const Op& op) { spread(op); });
  } while (items_.size() != known);
}

void Activity::spread(const Op& op) {
  if (op.code == Code::Call) return spread_through_call(op);
  if (op.code == Code::Invoke) return spread_through_solve(op);
  if (op.code == Code::Store || op.code == Code::Accumulate) {
    if (contains(op.operands[1])) items_.insert(op.buffer);
  } else if (op.code == Code::Load) {
    if (contains(op.buffer)) items_.insert(&op);
  } else if (op.type == Type::Real) {
    for (std::size_t k = 0; k < op.operands.size(); ++k) {
      const bool has_slope = op.code != Code::Apply || op.primitive->slopes[k] != nullptr;
      if (has_slope && contains(op.operands[k])) items_.insert(&op);
    }
  }
}

/// A function has one derivative for all its calls, so an argument is active if it is in any of them.
void Activity::spread_through_call(const Op& call) {
  for (const Op* op : call.callee->body) {
    if (op->code == Code::Argument && contains(call.operands[static_cast<std::size_t>(op->integer)]))
      items_.insert(op);
  }
  for (std::size_t k = 0; k < call.buffers.size(); ++k) {
    const Buffer* outside = call.buffers[k];
    const Buffer* inside = call.callee->buffer_arguments[k];
    const bool is_input = static_cast<std::int64_t>(k) < call.integer;
    if (contains(is_input ? outside : inside)) items_.insert(is_input ? inside : outside);
  }
}

/// Any active input makes the state active, and with it the right-hand side and the solution. If there
/// are switches, the solver also needs the slopes of their readings, in the time too.
void Activity::spread_through_solve(const Op& solve) {
  if (solve.callee == nullptr) return;
  for (std::size_t k = 0; k + 1 < solve.buffers.size(); ++k) {
    if (!contains(solve.buffers[k])) continue;
    const std::vector<Buffer*>& inside = solve.callee->buffer_arguments;
    items_.insert({inside[1], inside.back(), solve.buffers.back()});
    if (inside[3]->size != 0) items_.insert({inside[0], inside[3]});
    if (const Buffer* passed = passed_as(solve, k)) items_.insert(passed);
  }
}

const Buffer* passed_as(const Op& solve, std::size_t input) {
  const std::vector<Buffer*>& inside = solve.callee->buffer_arguments;
  const std::size_t from_end = solve.buffers.size() - input;
  return from_end + 4 <= inside.size() ? inside[inside.size() - from_end] : nullptr;
}

}  // namespace dampc::autodiff
