#include <utility>

#include "codegen/emitter.hpp"
#include "codegen/report_of.hpp"
#include "ir/cost.hpp"
#include "support/routine.hpp"

namespace dampc::codegen {
namespace {

/// In a loop as short as a dot product's, counting and branching are a good part of the work.
std::int64_t copies_of_body(const ir::Op& loop) {
  constexpr std::int64_t max_copied_body = 6;
  if (!ir::is_constant(loop.operands[0]) || ir::size_of(loop.body) > max_copied_body) return 1;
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
  if (op.lanes > 1) {
    first = m_.binary(LLVMAnd, m_.intrinsic("llvm.smax", {count, first}), m_.integer(-op.lanes));
    emit_in_lanes(op, first);
    if (ir::is_constant(op.operands[0]) && op.operands[0]->integer % op.lanes == 0) return;
  }
  const std::int64_t copies = lanes_ > 1 ? copies_of_body(op) : 1;
  emit_counted(op, first, count, copies, [&](Llvm index) {
    for (std::int64_t copy = 0; copy < copies; ++copy) {
      define(op, m_.binary(LLVMAdd, index, m_.integer(copy)));
      emit(op.body);
    }
  });
}

void Emitter::emit_in_lanes(const ir::Op& loop, Llvm end) {
  const int lanes = loop.lanes;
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
  emit_counted(loop, m_.integer(0), end, lanes, [&](Llvm first) {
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

void Emitter::check_stack(const ir::Site& site) {
  Llvm has_stack = m_.call_host("dampc_has_stack", reinterpret_cast<const void*>(dampc_has_stack),
                                m_.int_type(), {context_, m_.integer(first_slot_ == nullptr ? 1 : 0)});
  fail_if(m_.compare(LLVMIntEQ, has_stack, m_.integer(0)), site);
}

Llvm Emitter::free_slot() {
  Llvm used = m_.integer(slot_count_);
  return first_slot_ != nullptr ? m_.binary(LLVMAdd, first_slot_, used) : used;
}

Llvm Emitter::callee_of(const ir::Function& function, const ir::Site& call) {
  Llvm& callee = shared_.callees[&function];
  if (callee != nullptr) return callee;
  std::vector<LLVMTypeRef> types = {m_.pointer_type(), m_.int_type(), m_.int_type()};
  for (const ir::Type type : function.scalar_arguments) types.push_back(stored_type(type));
  types.insert(types.end(), function.is_callback ? 1 : function.buffer_arguments.size(), m_.pointer_type());
  callee = m_.add_function("function." + function.name, m_.int_type(), types);
  LLVMSetLinkage(callee, LLVMInternalLinkage);
  shared_.undefined.push_back(&function);
  shared_.first_calls[&function] = &call;
  return callee;
}

void Emitter::emit_call(const ir::Op& op) {
  check_stack(*op.site);
  std::vector<Llvm> arguments = {context_, point_, free_slot()};
  for (ir::Value operand : op.operands) arguments.push_back(value(operand));
  for (const ir::Buffer* buffer : op.buffers) arguments.push_back(slot_of(*buffer));
  m_.rarely(m_.compare(LLVMIntNE, m_.call(callee_of(*op.callee, *op.site), arguments), m_.integer(0)), {},
            failed_);
}

void Emitter::emit_invoke(const ir::Op& op) {
  if (op.callee != nullptr) check_stack(*op.site);
  Llvm slots = m_.allocate(m_.int_type(), 2 * std::ssize(op.buffers));
  std::int64_t field = 0;
  for (const ir::Buffer* buffer : op.buffers) {
    Llvm length = length_of(*buffer);
    for (Llvm each : {base_of(*buffer), length}) m_.store(each, m_.offset(slots, m_.integer(field++)));
  }
  const auto address_of = [&](const ir::Function* function) {
    return function != nullptr ? callee_of(*function, *op.site) : LLVMConstNull(m_.pointer_type());
  };
  std::vector<std::shared_ptr<const void>>& memory = shared_.attachments.memory;
  memory.push_back(op.routine->host);
  Llvm routine = m_.host_memory("routine." + std::to_string(memory.size()), op.routine->host.get(), false);
  Llvm status = m_.call_host("dampc_invoke", reinterpret_cast<const void*>(dampc_invoke), m_.int_type(),
                             {context_, routine, attach(report_of(*op.site)), point_, free_slot(), slots,
                              address_of(op.callee), address_of(op.routine->reversed)});
  m_.rarely(m_.compare(LLVMIntNE, status, m_.integer(0)), {}, failed_);
}

}  // namespace dampc::codegen
