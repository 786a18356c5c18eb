#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "ir/builder.hpp"
#include "ir/ranges.hpp"

namespace dampc::ir {
namespace {

bool is_real(Value value, double real) {
  return is_constant(value) && value->real == real && std::signbit(value->real) == std::signbit(real);
}

Value fold_real(Builder& b, const Op& op) {
  Value x = op.operands.front();
  Value y = op.operands.back();
  const bool are_known = is_constant(x) && is_constant(y);
  switch (op.code) {
    case Code::Add:
      return are_known ? b.real(x->real + y->real) : nullptr;
    case Code::Subtract:
      return are_known ? b.real(x->real - y->real) : is_real(y, 0) ? x : nullptr;
    case Code::Multiply:
      return are_known        ? b.real(x->real * y->real)
             : is_real(y, 1)  ? x
             : is_real(y, -1) ? b.negate(x)
                              : nullptr;
    case Code::Divide:
      return are_known ? b.real(x->real / y->real) : is_real(y, 1) ? x : nullptr;
    case Code::Negate:
      return are_known ? b.real(-x->real) : x->code == Code::Negate ? x->operands[0] : nullptr;
    case Code::Less:
      if (is_constant(y) && y->real <= 0 && is_never_negative(x)) return b.boolean(false);
      return are_known ? b.boolean(x->real < y->real) : nullptr;
    case Code::LessEqual:
      return are_known ? b.boolean(x->real <= y->real) : nullptr;
    case Code::Equal:
      if (x == y && x->code == Code::ToReal) return b.boolean(true);
      return are_known ? b.boolean(x->real == y->real) : nullptr;
    case Code::ToInt:
      return are_known && std::abs(x->real) < 0x1p63 ? b.integer(static_cast<std::int64_t>(x->real))
                                                     : nullptr;
    case Code::Apply:
      if (are_known) {
        const Primitive& function = *op.primitive;
        return b.real(function.unary != nullptr ? function.unary(x->real)
                                                : function.binary(x->real, y->real));
      }
      if (op.primitive->name != "pow") return nullptr;
      return is_real(y, 1) ? x : is_real(y, 2) ? b.times(x, x) : nullptr;
    default:
      return nullptr;
  }
}

bool has_offset(Value value) { return value->code == Code::Add && is_constant(value->operands[1]); }

/// Constants move outwards, where they meet: an index that is counted from 1 and then from 0 costs nothing.
Value fold_int_sum(Builder& b, Value x, Value y) {
  if (is_constant(y, 0)) return x;
  if (has_offset(y)) std::swap(x, y);
  if (!has_offset(x)) return nullptr;
  Value rest = x->operands[0];
  Value offset = x->operands[1];
  // Moving a constant must not lose bounds, which may be all that keeps an index in range.
  if (!exact_range(Code::Add, rest->range, offset->range)) return nullptr;
  if (is_constant(y))
    return exact_range(Code::Add, offset->range, y->range) ? b.plus(rest, b.plus(offset, y)) : nullptr;
  return exact_range(Code::Add, rest->range, y->range) ? b.plus(b.plus(rest, y), offset) : nullptr;
}

/// x - y, if both are one value plus constants that cannot overflow it. So a window such as `(t - 3):t` has a
/// known length.
std::optional<std::int64_t> known_gap(Value x, Value y) {
  const auto split = [](Value value) {
    const bool is_exact =
        has_offset(value) && exact_range(Code::Add, value->operands[0]->range, value->operands[1]->range);
    return is_exact ? std::pair(value->operands[0], value->operands[1]->integer)
                    : std::pair(value, std::int64_t{0});
  };
  const auto [x_base, x_offset] = split(x);
  const auto [y_base, y_offset] = split(y);
  std::int64_t gap = 0;
  if (x_base != y_base || __builtin_sub_overflow(x_offset, y_offset, &gap)) return std::nullopt;
  return gap;
}

Value fold_int_equal(Builder& b, Value x, Value y) {
  if (x == y) return b.boolean(true);
  if (x->range.high < y->range.low || y->range.high < x->range.low) return b.boolean(false);
  if (x->code == Code::Select && is_constant(y) && is_constant(x->operands[1]) &&
      is_constant(x->operands[2])) {
    return b.select(x->operands[0], b.equal(x->operands[1], y), b.equal(x->operands[2], y));
  }
  return nullptr;
}

Value fold_overflow(Builder& b, Code arithmetic, Value x, Value y) {
  if (exact_range(arithmetic, x->range, y->range)) return b.boolean(false);
  return is_constant(x) && is_constant(y) ? b.boolean(true) : nullptr;
}

/// Other arithmetic on constants needs no rule, because its range is then a single number.
Value fold_int(Builder& b, const Op& op) {
  Value x = op.operands.front();
  Value y = op.operands.back();
  const bool can_divide = is_constant(x) && is_constant(y) && y->integer != 0 && y->integer != -1;
  switch (op.code) {
    case Code::Add:
      return fold_int_sum(b, x, y);
    case Code::Subtract:
      if (const auto gap = known_gap(x, y)) return b.integer(*gap);
      if (has_offset(x) && x->operands[0] == y) return x->operands[1];
      return is_constant(y) && y->integer != Range{}.low ? b.plus(x, b.integer(-y->integer)) : nullptr;
    case Code::Multiply:
      return is_constant(y, 1) ? x : nullptr;
    case Code::Divide:
      return can_divide ? b.integer(x->integer / y->integer) : is_constant(y, 1) ? x : nullptr;
    case Code::Remainder:
      return can_divide ? b.integer(x->integer % y->integer) : nullptr;
    case Code::Min:
      return x == y || x->range.high <= y->range.low ? x : y->range.high <= x->range.low ? y : nullptr;
    case Code::Max:
      return x == y || x->range.low >= y->range.high ? x : y->range.low >= x->range.high ? y : nullptr;
    case Code::AddOverflows:
      return fold_overflow(b, Code::Add, x, y);
    case Code::SubtractOverflows:
      return fold_overflow(b, Code::Subtract, x, y);
    case Code::MultiplyOverflows:
      return fold_overflow(b, Code::Multiply, x, y);
    case Code::Less:
      if (const auto gap = known_gap(x, y)) return b.boolean(*gap < 0);
      if (x->range.high < y->range.low) return b.boolean(true);
      return x->range.low >= y->range.high ? b.boolean(false) : nullptr;
    case Code::LessEqual:
      if (const auto gap = known_gap(x, y)) return b.boolean(*gap <= 0);
      if (x->range.high <= y->range.low) return b.boolean(true);
      return x->range.low > y->range.high ? b.boolean(false) : nullptr;
    case Code::Equal:
      return fold_int_equal(b, x, y);
    case Code::ToReal:
      return is_constant(x) ? b.real(static_cast<double>(x->integer)) : nullptr;
    default:
      return nullptr;
  }
}

Value fold_bool(Builder& b, const Op& op) {
  Value x = op.operands.front();
  Value y = op.operands.back();
  if (op.code == Code::Not) {
    return is_constant(x) ? b.boolean(x->integer == 0) : x->code == Code::Not ? x->operands[0] : nullptr;
  }
  if (x == y) return x;
  if (!is_constant(y)) return nullptr;
  return (y->integer != 0) == (op.code == Code::And) ? x : y;
}

Value fold_select(Builder& b, Value condition, Value x, Value y) {
  if (is_constant(condition)) return condition->integer != 0 ? x : y;
  if (x == y) return x;
  if (condition->code == Code::Not) return b.select(condition->operands[0], y, x);
  if (x->code == Code::Select && x->operands[0] == condition) return b.select(condition, x->operands[1], y);
  if (y->code == Code::Select && y->operands[0] == condition) return b.select(condition, x, y->operands[2]);
  if (x->type != Type::Bool) return nullptr;
  if (is_constant(x)) return x->integer != 0 ? b.either(condition, y) : b.both(b.invert(condition), y);
  if (is_constant(y)) return y->integer != 0 ? b.either(b.invert(condition), x) : b.both(condition, x);
  return nullptr;
}

Value fold_load(Builder& b, const Op& op) {
  const Buffer& buffer = *op.buffer;
  if (buffer.size == 0) return b.zero(op.type);
  if (buffer.common_value) return b.real(*buffer.common_value);
  if (!buffer.is_frozen || buffer.storage != Storage::Host || !is_constant(op.operands[0])) return nullptr;
  const std::int64_t index = op.operands[0]->integer;
  if (op.type == Type::Real) return b.real(static_cast<const double*>(buffer.address)[index]);
  return b.module().integer(static_cast<const std::int64_t*>(buffer.address)[index], op.type);
}

}  // namespace

Value fold(Builder& builder, Op& op) {
  if (op.code == Code::Load) return fold_load(builder, op);
  if (op.code == Code::Length && op.buffer->size != dynamic_size) return builder.integer(op.buffer->size);
  if (!op.has(Folds)) return nullptr;
  if (op.code == Code::Select) return fold_select(builder, op.operands[0], op.operands[1], op.operands[2]);
  if (op.has(Commutes) && is_constant(op.operands[0])) std::swap(op.operands[0], op.operands[1]);
  switch (op.operands[0]->type) {
    case Type::Real:
      return fold_real(builder, op);
    case Type::Int:
      return fold_int(builder, op);
    default:
      return fold_bool(builder, op);
  }
}

}  // namespace dampc::ir
