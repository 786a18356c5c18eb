#include "codegen/emitter.hpp"
#include "support/context.hpp"

namespace dampc::codegen {
namespace {

constexpr int fill_lanes = 4;

}  // namespace

Llvm Emitter::to_stored(Llvm computed, ir::Type type) {
  return type == ir::Type::Bool ? m_.cast(LLVMZExt, computed, m_.int_type()) : computed;
}

Llvm Emitter::from_stored(Llvm stored, ir::Type type) {
  return type == ir::Type::Bool ? m_.compare(LLVMIntNE, stored, m_.integer(0, LlvmModule::lane_count(stored)))
                                : stored;
}

Llvm Emitter::attach(const ir::Buffer& buffer) {
  shared_.attachments.memory.push_back(buffer.owner);
  return m_.host_memory(buffer.name + "." + std::to_string(buffer.id), buffer.address, buffer.is_frozen);
}

Llvm Emitter::base_of(const ir::Buffer& buffer) {
  if (const auto known = bases_.find(&buffer); known != bases_.end()) return known->second;
  switch (buffer.storage) {
    case ir::Storage::Host:
      return attach(buffer);
    case ir::Storage::Point:
      return m_.offset(cache_, m_.integer(buffer.offset));
    case ir::Storage::Exchange:
      return m_.offset(exchange_, m_.integer(buffer.offset));
    default:
      Llvm slot = own_slot(buffer);
      return slot != nullptr ? m_.load(m_.pointer_type(), slot) : in_frame(&buffer);
  }
}

Llvm Emitter::own_slot(const ir::Buffer& buffer) {
  if (const auto own = slots_.find(&buffer); own != slots_.end()) return own->second;
  Llvm address = is_on_stack(buffer) ? nullptr : in_frame(&buffer);
  return address != nullptr ? m_.load(m_.pointer_type(), address) : nullptr;
}

/// A buffer of fixed size gets a Slot that describes it, for as long as a call needs one.
Llvm Emitter::slot_of(const ir::Buffer& buffer) {
  if (Llvm own = own_slot(buffer)) return own;
  Llvm slot = m_.allocate(m_.int_type(), 2);
  m_.store(base_of(buffer), slot);
  m_.store(m_.integer(buffer.size), m_.offset(slot, m_.integer(1)));
  return slot;
}

Llvm Emitter::length_of(const ir::Buffer& buffer) {
  if (buffer.size != ir::dynamic_size) return m_.integer(buffer.size);
  return m_.load(m_.int_type(), m_.offset(slot_of(buffer), m_.integer(1)));
}

void Emitter::emit_declare(const ir::Buffer& buffer) {
  if (buffer.storage != ir::Storage::Local) return;
  Llvm shared = in_frame(&buffer);
  if (is_on_stack(buffer)) {
    LLVMTypeRef element =
        LlvmModule::lanes_of(stored_type(buffer.element), is_per_lane(&buffer) ? lanes_ : 1);
    bases_[&buffer] = shared != nullptr ? shared : m_.allocate(element, buffer.size);
    return;
  }
  Llvm index = m_.integer(slot_count_++);
  if (first_slot_ != nullptr) index = m_.binary(LLVMAdd, first_slot_, index);
  slots_[&buffer] = m_.call_host("dampc_slot", reinterpret_cast<const void*>(dampc_slot), m_.pointer_type(),
                                 {context_, index});
  if (shared != nullptr) m_.store(slots_[&buffer], shared);
  if (buffer.size == ir::dynamic_size) return;
  emit_resize(buffer, m_.integer(buffer.size * (is_per_lane(&buffer) ? lanes_ : 1)));
  bases_[&buffer] = m_.load(m_.pointer_type(), slots_[&buffer]);
}

void Emitter::emit_resize(const ir::Buffer& buffer, Llvm length) {
  Llvm slot = own_slot(buffer);
  if (slot == nullptr) return;
  Llvm data = m_.call_host("dampc_resize", reinterpret_cast<const void*>(dampc_resize), m_.pointer_type(),
                           {slot, length});
  fail_if(m_.compare(LLVMIntEQ, data, LLVMConstNull(m_.pointer_type())),
          {.status = Status::Failed, .texts = {"there is not enough memory for `" + buffer.name + "`"}});
}

Llvm Emitter::emit_load(const ir::Op& op) {
  ir::Value index = op.operands[0];
  Llvm base = base_of(*op.buffer);
  LLVMTypeRef element = stored_type(op.type);
  LLVMTypeRef vector = LlvmModule::lanes_of(element, lanes_);
  const bool is_invariant = is_kernel_ && op.buffer->storage == ir::Storage::Point;
  const bool per_lane = is_per_lane(op.buffer);
  Llvm stored = nullptr;
  if (!varies(index)) {
    LLVMTypeRef type = per_lane ? vector : element;
    stored = m_.load(type, m_.offset(base, value(index), type), is_invariant);
  } else if (!per_lane && analysis_->stride(index) == 1) {
    stored = m_.load(vector, m_.offset(base, lane_of(index, 0)), is_invariant);
  } else {
    stored = m_.from_lanes(lanes_, [&](int lane) {
      Llvm address = m_.offset(base, lane_of(index, lane), per_lane ? vector : element);
      return m_.load(element, per_lane ? m_.offset(address, m_.integer(lane)) : address, is_invariant);
    });
  }
  return from_stored(stored, op.type);
}

void Emitter::add_to_reduction(const ir::Op& op) {
  LLVMTypeRef vector = LlvmModule::lanes_of(m_.real_type(), lanes_);
  Llvm address = m_.offset(lane_sums_.at(op.buffer), value(op.operands[0]), vector);
  Llvm sum = m_.load(vector, address);
  Llvm increased = add_fused(sum, op.operands[1]);
  m_.store(mask_ != nullptr ? m_.select(mask_, increased, sum) : increased, address);
}

Llvm Emitter::masked_addends(const ir::Op& op) {
  Llvm addends = wide(op.operands[1]);
  return mask_ != nullptr ? m_.select(mask_, addends, m_.real(0, lanes_)) : addends;
}

/// Adds one lane after another, since two may have the same index. An element has `width` sums.
void Emitter::scatter(const ir::Op& op, int width) {
  Llvm base = base_of(*op.buffer);
  Llvm addends = masked_addends(op);
  for (int lane = 0; lane < lanes_; ++lane) {
    Llvm sums = m_.offset(base, lane_of(op.operands[0], lane), LlvmModule::lanes_of(m_.real_type(), width));
    Llvm address = m_.offset(sums, m_.integer(lane % width));
    m_.store(m_.binary(LLVMFAdd, m_.load(m_.real_type(), address), m_.lane(addends, m_.integer(lane))),
             address);
  }
}

/// Adds to a buffer that all the lanes share, whose elements have `width` sums each.
void Emitter::add_to_shared(const ir::Op& op, int width) {
  ir::Value index = op.operands[0];
  const bool is_contiguous = width == 1 && analysis_->stride(index) == 1;
  if (varies(index) && !is_contiguous) return scatter(op, width);
  const int count = is_contiguous ? lanes_ : width;
  Llvm address =
      m_.offset(base_of(*op.buffer), lane_of(index, 0), LlvmModule::lanes_of(m_.real_type(), width));
  Llvm sums = m_.load(LlvmModule::lanes_of(m_.real_type(), count), address);
  if (count == 1) return m_.store(m_.binary(LLVMFAdd, sums, m_.sum_lanes(masked_addends(op))), address);
  ir::Value addend = op.operands[1];
  for (int first = 0; first < lanes_; first += count) {
    const auto part = [&](Llvm whole) { return m_.part(whole, first, count); };
    Llvm increased = nullptr;
    if (addend->code == ir::Code::Multiply) {
      Llvm factor = part(wide(addend->operands[0]));
      increased = m_.multiply_add(factor, part(wide(addend->operands[1])), sums);
    } else {
      increased = m_.binary(LLVMFAdd, sums, part(wide(addend)));
    }
    sums = mask_ != nullptr ? m_.select(part(mask_), increased, sums) : increased;
  }
  m_.store(sums, address);
}

void Emitter::emit_write(const ir::Op& op) {
  if (const auto width = partial_widths_.find(op.buffer); width != partial_widths_.end())
    return add_to_shared(op, width->second);
  if (analysis_ && analysis_->reductions().contains(op.buffer)) return add_to_reduction(op);
  ir::Value index = op.operands[0];
  const bool is_sum = op.code == ir::Code::Accumulate;
  if (is_sum && analysis_ && analysis_->is_shared(op.buffer)) return add_to_shared(op, 1);
  // Lanes either have a buffer each, or write neighbouring elements of one.
  const bool per_lane = is_per_lane(op.buffer);
  if (per_lane && varies(index)) return scatter(op, lanes_);
  const bool is_wide = per_lane || varies(index);
  LLVMTypeRef type = LlvmModule::lanes_of(stored_type(op.buffer->element), is_wide ? lanes_ : 1);
  Llvm address = m_.offset(base_of(*op.buffer), lane_of(index, 0), per_lane ? type : nullptr);
  const bool is_masked = is_wide && mask_ != nullptr;
  Llvm old = is_sum || is_masked ? m_.load(type, address) : nullptr;
  Llvm fresh = is_sum ? add_fused(old, op.operands[1])
                      : to_stored(is_wide ? wide(op.operands[1]) : value(op.operands[1]), op.buffer->element);
  m_.store(is_masked ? m_.select(mask_, fresh, old) : fresh, address);
}

void Emitter::emit_fill(const ir::Op& op) {
  const ir::Buffer& buffer = *op.buffer;
  Llvm fresh = to_stored(is_per_lane(&buffer) ? wide(op.operands[0]) : value(op.operands[0]), buffer.element);
  Llvm base = base_of(buffer);
  Llvm length = length_of(buffer);
  // It comes right after its Declare, so masked lanes have nothing there to keep.
  const auto fill = [&](Llvm first, Llvm end, int step) {
    m_.loop(first, end, step,
            [&](Llvm index) { m_.store(m_.splat(fresh, step), m_.offset(base, index, LLVMTypeOf(fresh))); });
  };
  const std::int64_t in_vectors =
      is_per_lane(&buffer) || buffer.size < 0 ? 0 : buffer.size / fill_lanes * fill_lanes;
  if (in_vectors > 0) fill(m_.integer(0), m_.integer(in_vectors), fill_lanes);
  if (in_vectors != buffer.size) fill(m_.integer(in_vectors), length, 1);
}

}  // namespace dampc::codegen
