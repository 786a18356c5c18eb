#include <stdexcept>

#include "codegen/emitter.hpp"
#include "codegen/vector_math.hpp"

namespace dampc::codegen {

using ir::Code;

Llvm Emitter::value(ir::Value source) {
  if (const auto own = values_.find(source); own != values_.end()) return own->second;
  if (!ir::is_constant(source)) {
    Llvm address = in_frame(source);
    if (address == nullptr) throw std::logic_error("a value is used where it is not visible");
    return from_stored(m_.load(stored_type(source->type), address), source->type);
  }
  return source->type == ir::Type::Real ? m_.real(source->real)
                                        : from_stored(m_.integer(source->integer), source->type);
}

Llvm Emitter::add_fused(Llvm sum, ir::Value source) {
  const auto operand = [&](ir::Value each) { return m_.splat(value(each), LlvmModule::lane_count(sum)); };
  if (source->code != Code::Multiply) return m_.binary(LLVMFAdd, sum, operand(source));
  Llvm first = operand(source->operands[0]);
  return m_.multiply_add(first, operand(source->operands[1]), sum);
}

/// The processor traps on the two cases that the checks before it rule out, and this may run ahead of them.
Llvm Emitter::emit_int_division(const ir::Op& op, Llvm x, Llvm y) {
  const bool divides = op.code == Code::Divide;
  if (op.operands[1]->range.low > 0) {
    const bool is_unsigned = op.operands[0]->range.low >= 0;
    return m_.binary(divides ? (is_unsigned ? LLVMUDiv : LLVMSDiv) : (is_unsigned ? LLVMURem : LLVMSRem), x,
                     y);
  }
  const int lanes = LlvmModule::lane_count(x);
  Llvm is_minus_one = m_.compare(LLVMIntEQ, y, m_.integer(-1, lanes));
  Llvm is_unsafe = m_.binary(LLVMOr, is_minus_one, m_.compare(LLVMIntEQ, y, m_.integer(0, lanes)));
  Llvm result = m_.binary(divides ? LLVMSDiv : LLVMSRem, x, m_.select(is_unsafe, m_.integer(1, lanes), y));
  return m_.select(is_minus_one, m_.binary(LLVMSub, m_.integer(0, lanes), result), result);
}

Llvm Emitter::emit_pure(const ir::Op& op) {
  std::vector<Llvm> operands;
  operands.reserve(op.operands.size());
  for (ir::Value operand : op.operands) operands.push_back(varies(&op) ? wide(operand) : value(operand));
  Llvm x = operands.front();
  Llvm y = operands.back();
  const bool is_real = op.operands[0]->type == ir::Type::Real;
  const auto overflows = [&](const char* name) { return m_.extract(m_.intrinsic(name, {x, y}), 1); };
  switch (op.code) {
    case Code::Add:
      return op.is_fused ? add_fused(x, op.operands[1]) : m_.binary(is_real ? LLVMFAdd : LLVMAdd, x, y);
    case Code::Subtract:
      return m_.binary(is_real ? LLVMFSub : LLVMSub, x, y);
    case Code::Multiply:
      return m_.binary(is_real ? LLVMFMul : LLVMMul, x, y);
    case Code::Divide:
    case Code::Remainder:
      return is_real ? m_.binary(LLVMFDiv, x, y) : emit_int_division(op, x, y);
    case Code::Negate:
      return is_real ? m_.negate(x) : m_.binary(LLVMSub, m_.integer(0, LlvmModule::lane_count(x)), x);
    case Code::Min:
      return op.only_narrows ? x : m_.intrinsic("llvm.smin", {x, y});
    case Code::Max:
      return m_.intrinsic("llvm.smax", {x, y});
    case Code::AddOverflows:
      return overflows("llvm.sadd.with.overflow");
    case Code::SubtractOverflows:
      return overflows("llvm.ssub.with.overflow");
    case Code::MultiplyOverflows:
      return overflows("llvm.smul.with.overflow");
    case Code::Less:
      return is_real ? m_.compare(LLVMRealOLT, x, y) : m_.compare(LLVMIntSLT, x, y);
    case Code::LessEqual:
      return is_real ? m_.compare(LLVMRealOLE, x, y) : m_.compare(LLVMIntSLE, x, y);
    case Code::Equal:
      return is_real ? m_.compare(LLVMRealOEQ, x, y) : m_.compare(LLVMIntEQ, x, y);
    case Code::And:
      return m_.binary(LLVMAnd, x, y);
    case Code::Or:
      return m_.binary(LLVMOr, x, y);
    case Code::Not:
      return m_.invert(x);
    case Code::Select:
      return m_.select(value(op.operands[0]), operands[1], y);
    case Code::ToReal:
      return m_.cast(LLVMSIToFP, x, m_.real_type());
    case Code::ToInt:
      return m_.intrinsic("llvm.fptosi.sat", {x},
                          {LlvmModule::lanes_of(m_.int_type(), LlvmModule::lane_count(x)), LLVMTypeOf(x)});
    case Code::Apply:
      if (is_kernel_ && op.primitive->name == "pow") return emit_row_power(m_, op, operands);
      return emit_primitive(m_, op, operands);
    default:
      throw std::logic_error("an operation has no code");
  }
}

Llvm Emitter::lane_of(ir::Value source, int lane, int depth) {
  constexpr int deepest = 4;
  if (!varies(source)) return value(source);
  if (source == lane_loop_) return m_.binary(LLVMAdd, first_lane_, m_.integer(lane));
  if (source->code == Code::Column) return emit_column(*source, lane);
  if (source->only_narrows) return lane_of(source->operands[0], lane, depth);
  const bool is_arithmetic =
      source->code == Code::Add || source->code == Code::Subtract || source->code == Code::Multiply;
  if (!is_arithmetic || depth == deepest) return m_.lane(value(source), m_.integer(lane));
  Llvm x = lane_of(source->operands[0], lane, depth + 1);
  Llvm y = lane_of(source->operands[1], lane, depth + 1);
  return m_.binary(source->code == Code::Add        ? LLVMAdd
                   : source->code == Code::Subtract ? LLVMSub
                                                    : LLVMMul,
                   x, y);
}

}  // namespace dampc::codegen
