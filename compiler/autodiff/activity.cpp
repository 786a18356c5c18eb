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
  if (op.code == Code::Invoke) return spread_through_routine(op);
  if (op.code == Code::Store || op.code == Code::Accumulate) {
    if (contains(op.operands[1])) items_.insert(op.buffer);
  } else if (op.code == Code::Load) {
    if (contains(op.buffer)) items_.insert(&op);
  } else if (op.type == Type::Real) {
    for (std::size_t k = 0; k < op.operands.size(); ++k) {
      const bool has_derivative = op.code != Code::Apply || op.primitive->derivatives[k] != nullptr;
      if (has_derivative && contains(op.operands[k])) items_.insert(&op);
    }
  }
}

/// A function has one derivative for all its calls, so an argument is active if it is in any of them.
void Activity::spread_through_call(const Op& call) {
  for (const Op* op : call.callee->body) {
    if (op->code == Code::Argument && contains(call.operands[op->position])) items_.insert(op);
  }
  for (std::size_t k = 0; k < call.buffers.size(); ++k) {
    const Buffer* outside = call.buffers[k];
    const Buffer* inside = call.callee->buffer_arguments[k];
    const bool is_input = k < call.input_count;
    if (contains(is_input ? outside : inside)) items_.insert(is_input ? inside : outside);
  }
}

/// Any active input makes all the outputs active, and the arguments that the routine gives its callee.
void Activity::spread_through_routine(const Op& call) {
  for (std::size_t k = 0; call.routine->vjp && k < call.input_count; ++k) {
    if (!contains(call.buffers[k])) continue;
    items_.insert(call.outputs().begin(), call.outputs().end());
    for (const std::size_t own : call.routine->active_arguments)
      items_.insert(call.callee->buffer_arguments[own]);
    items_.insert(passed_as(call, k));
  }
}

const Buffer* passed_as(const Op& call, std::size_t input) {
  const std::optional<std::size_t> argument = call.routine->inputs[input];
  return argument ? call.callee->buffer_arguments[*argument] : call.buffers[input];
}

}  // namespace dampc::autodiff
