#include "codegen/emitter.hpp"

#include <stdexcept>
#include <tuple>
#include <utility>

namespace dampc::codegen {

using ir::Code;

void Emitter::emit_step(const std::string& name, const ir::Block& body) {
  begin_step(m_.add_function(name, m_.int_type(), std::vector(3, m_.pointer_type()), {1, 2}));
  begin_evaluation();
  pieces_ = Pieces(body);
  if (pieces_.of(body) != nullptr) frame_ = m_.allocate(m_.int_type(), pieces_.frame_size());
  finish_function(body);
}

void Emitter::begin_step(Llvm function) {
  m_.begin(function);
  context_ = LLVMGetParam(function, 0);
  cache_ = LLVMGetParam(function, 1);
  exchange_ = LLVMGetParam(function, 2);
  point_ = m_.integer(0);
}

void Emitter::emit_piece(const ir::Block& piece) {
  Llvm function = m_.add_function("piece", m_.int_type(), std::vector(4, m_.pointer_type()), {1, 2, 3});
  LLVMSetLinkage(function, LLVMInternalLinkage);
  Llvm status = m_.call(function, {context_, cache_, exchange_, frame_});
  m_.rarely(m_.compare(LLVMIntNE, status, m_.integer(0)), {}, failed_);

  const auto caller = std::tuple(context_, cache_, exchange_, frame_, failed_);
  LLVMBasicBlockRef after = m_.current_block();
  auto values = std::exchange(values_, {});
  auto bases = std::exchange(bases_, {});
  auto slots = std::exchange(slots_, {});
  begin_step(function);
  frame_ = LLVMGetParam(function, 3);
  finish_function(piece);
  std::tie(context_, cache_, exchange_, frame_, failed_) = caller;
  values_ = std::move(values);
  bases_ = std::move(bases);
  slots_ = std::move(slots);
  m_.resume(after);
}

Llvm Emitter::in_frame(const void* item) {
  const std::int64_t offset = pieces_.offset_of(item);
  return offset < 0 ? nullptr : m_.offset(frame_, m_.integer(offset));
}

void Emitter::define(const ir::Op& op, Llvm computed) {
  values_[&op] = computed;
  if (Llvm address = in_frame(&op)) m_.store(to_stored(computed, op.type), address);
}

// Its parameters are the context, the point, its first slot, its scalars, and a Slot for each buffer. A
// callback gets its Slots in one array.
void Emitter::emit_callee(const ir::Function& function) {
  Llvm declared = shared_.callees.at(&function);
  m_.begin(declared);
  unsigned next = 0;
  for (Llvm* parameter : {&context_, &point_, &first_slot_}) *parameter = LLVMGetParam(declared, next++);
  while (scalar_arguments_.size() < function.scalar_arguments.size())
    scalar_arguments_.push_back(LLVMGetParam(declared, next++));
  std::int64_t position = 0;
  for (const ir::Buffer* buffer : function.buffer_arguments) {
    if (!function.is_callback) {
      slots_[buffer] = LLVMGetParam(declared, next++);
      continue;
    }
    slots_[buffer] = m_.offset(LLVMGetParam(declared, next), m_.integer(2 * position++));
    bases_[buffer] = m_.load(m_.pointer_type(), slots_[buffer]);
  }
  finish_function(function.body, &function);
}

void Emitter::finish_function(const ir::Block& body, const ir::Function* callee) {
  failed_ = m_.add_block();
  if (callee != nullptr) charge_call(*callee);
  emit(body);
  m_.return_value(m_.integer(0));
  m_.move_to(failed_);
  m_.return_value(m_.integer(1));
}

void Emitter::emit(const ir::Block& block) {
  if (const std::vector<ir::Block>* pieces = pieces_.of(block)) {
    for (const ir::Block& piece : *pieces) emit_piece(piece);
  } else {
    for (const ir::Op* op : block) emit(*op);
  }
}

void Emitter::emit(const ir::Op& op) {
  switch (op.code) {
    case Code::Argument:
      return define(op, scalar_arguments_[op.position]);
    case Code::Column:
      return define(op, emit_column(op, std::nullopt));
    case Code::Weight:
      return define(op, emit_weight());
    case Code::Load:
      return define(op, emit_load(op));
    case Code::Length:
      return define(op, m_.load(m_.int_type(), m_.offset(slot_of(*op.buffer), m_.integer(1))));
    case Code::Declare:
      return emit_declare(*op.buffer);
    case Code::Resize:
      return emit_resize(*op.buffer, value(op.operands[0]));
    case Code::Store:
    case Code::Accumulate:
      return emit_write(op);
    case Code::Fill:
      return emit_fill(op);
    case Code::AddLog:
      return emit_add_log(op);
    case Code::If:
      return emit_if(op);
    case Code::For:
      return emit_for(op);
    case Code::While:
      return emit_while(op);
    case Code::Call:
      return emit_call(op);
    case Code::Invoke:
      return emit_invoke(op);
    case Code::Check:
      return emit_check(op);
    case Code::Write:
    case Code::Print:
      return emit_report(op, nullptr);
    default:
      return define(op, emit_pure(op));
  }
}

Llvm Emitter::emit_column(const ir::Op&, std::optional<int>) {
  throw std::logic_error("a column outside a row kernel");
}

Llvm Emitter::emit_weight() { throw std::logic_error("a weight outside a row kernel"); }

void Emitter::emit_add_log(const ir::Op&) {
  throw std::logic_error("a running product outside a row kernel");
}

void Emitter::enter_lanes(const ir::Op& loop, int lanes, Llvm first) {
  values_[&loop] = first;
  if (lanes == 1) return;
  analysis_.emplace(loop);
  lanes_ = lanes;
  lane_loop_ = &loop;
  first_lane_ = first;
  values_[&loop] = m_.binary(LLVMAdd, m_.splat(first, lanes), m_.iota(lanes));
}

void Emitter::leave_lanes() {
  analysis_.reset();
  lanes_ = 1;
}

}  // namespace dampc::codegen
