#include <utility>

#include "codegen/emitter.hpp"
#include "ir/cost.hpp"
#include "support/context.hpp"

namespace dampc::codegen {
namespace {

/// In a loop as short as a dot product's, counting and branching are a good part of the work.
std::int64_t copies_of_body(const ir::Op& loop) {
  constexpr std::int64_t longest_body = 6;
  if (!ir::is_constant(loop.operands[0]) || ir::size_of(loop.body) > longest_body) return 1;
  for (const std::int64_t copies : {3, 2}) {
    if (loop.operands[0]->integer % copies == 0) return copies;
  }
  return 1;
}

}  // namespace

void Emitter::emit_if(const ir::Op& op) {
  Llvm condition = value(op.operands[0]);
  if (!varies(op.operands[0]))
    return m_.branch(condition, [&] { emit(op.body); }, [&] { emit(op.otherwise); });
  const auto masked = [&](const ir::Block& block, Llvm taken) {
    if (block.empty()) return;
    Llvm outer = std::exchange(mask_, mask_ != nullptr ? m_.binary(LLVMAnd, mask_, taken) : taken);
    m_.branch(m_.any(mask_), [&] { emit(block); });
    mask_ = outer;
  };
  masked(op.body, condition);
  masked(op.otherwise, m_.invert(condition));
}

void Emitter::emit_for(const ir::Op& op) {
  Llvm count = value(op.operands[0]);
  Llvm first = m_.integer(0);
  if (op.integer > 1) {
    first = m_.binary(LLVMAnd, m_.intrinsic("llvm.smax", {count, first}), m_.integer(-op.integer));
    emit_in_lanes(op, first);
    if (ir::is_constant(op.operands[0]) && op.operands[0]->integer % op.integer == 0) return;
  }
  const std::int64_t copies = lanes_ > 1 ? copies_of_body(op) : 1;
  m_.loop(first, count, copies, [&](Llvm index) {
    for (std::int64_t copy = 0; copy < copies; ++copy) {
      values_[&op] = m_.binary(LLVMAdd, index, m_.integer(copy));
      emit(op.body);
    }
  });
}

void Emitter::emit_in_lanes(const ir::Op& loop, Llvm end) {
  const int lanes = static_cast<int>(loop.integer);
  LLVMTypeRef vector = LlvmModule::lanes_of(m_.real_type(), lanes);
  const ir::BufferSet reductions = ir::LaneAnalysis(loop).reductions();
  const auto for_each_sum = [&](const std::function<void(const ir::Buffer&, Llvm, Llvm)>& body) {
    for (const ir::Buffer* buffer : reductions) {
      const auto element = [&](Llvm index) {
        body(*buffer, index, m_.offset(lane_sums_[buffer], index, vector));
      };
      buffer->size == 1 ? element(m_.integer(0))
                        : m_.loop(m_.integer(0), m_.integer(buffer->size), 1, element);
    }
  };
  for (const ir::Buffer* buffer : reductions) lane_sums_[buffer] = m_.allocate(vector, buffer->size);
  for_each_sum([&](const ir::Buffer&, Llvm, Llvm sums) { m_.store(m_.real(0, lanes), sums); });
  m_.loop(m_.integer(0), end, lanes, [&](Llvm first) {
    enter_lanes(loop, lanes, first);
    emit(loop.body);
    leave_lanes();
  });
  for_each_sum([&](const ir::Buffer& buffer, Llvm index, Llvm sums) {
    Llvm address = m_.offset(base_of(buffer), index);
    Llvm total = m_.sum_lanes(m_.load(vector, sums));
    m_.store(m_.binary(LLVMFAdd, m_.load(m_.real_type(), address), total), address);
  });
}

void Emitter::emit_call(const ir::Op& op) {
  Llvm has_stack = m_.call_host("dampc_has_stack", reinterpret_cast<const void*>(dampc_has_stack),
                                m_.int_type(), {context_, m_.integer(first_slot_ == nullptr ? 1 : 0)});
  fail_if(m_.compare(LLVMIntEQ, has_stack, m_.integer(0)), *op.site);

  Llvm free_slot = m_.integer(slot_count_);
  std::vector<Llvm> arguments = {
      context_, point_, first_slot_ != nullptr ? m_.binary(LLVMAdd, first_slot_, free_slot) : free_slot};
  for (ir::Value operand : op.operands) arguments.push_back(value(operand));
  for (const ir::Buffer* buffer : op.buffers) arguments.push_back(slot_of(*buffer));
  Llvm& callee = shared_.callees[op.callee];
  if (callee == nullptr) {
    std::vector<LLVMTypeRef> types;
    types.reserve(arguments.size());
    for (Llvm argument : arguments) types.push_back(LLVMTypeOf(argument));
    callee = m_.add_function("function." + op.callee->name, m_.int_type(), types);
    LLVMSetLinkage(callee, LLVMInternalLinkage);
    shared_.undefined.push_back(op.callee);
  }
  m_.rarely(m_.compare(LLVMIntNE, m_.call(callee, arguments), m_.integer(0)), {}, failed_);
}

}  // namespace dampc::codegen
