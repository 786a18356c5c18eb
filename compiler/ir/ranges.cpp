#include "ir/ranges.hpp"

#include <algorithm>

namespace dampc::ir {
namespace {

/// `sign` is 1 or -1: the side of zero that the value must keep to.
bool keeps_to(Value value, double sign, int depth) {
  constexpr int deepest = 6;
  if (is_constant(value)) return sign * value->real >= 0;
  if (depth == deepest) return false;
  const auto operand = [&](std::size_t k, double side) {
    return keeps_to(value->operands[k], side, depth + 1);
  };
  switch (value->code) {
    case Code::Apply:
      return sign > 0 && (value->primitive->name == "exp" || value->primitive->is_absolute_value());
    case Code::Negate:
      return operand(0, -sign);
    case Code::Add:
      return operand(0, sign) && operand(1, sign);
    case Code::Multiply:
      return value->operands[0] == value->operands[1] ? sign > 0 : operand(0, 1) && operand(1, sign);
    case Code::Select:
      return operand(1, sign) && operand(2, sign);
    default:
      return false;
  }
}

}  // namespace

bool is_never_negative(Value value) { return keeps_to(value, 1, 0); }

bool is_never_positive(Value value) { return keeps_to(value, -1, 0); }

std::optional<Range> exact_range(Code code, Range a, Range b) {
  Range result{Range{}.high, Range{}.low};
  for (const std::int64_t x : {a.low, a.high}) {
    for (const std::int64_t y : {b.low, b.high}) {
      std::int64_t corner = 0;
      if (code == Code::Add        ? __builtin_add_overflow(x, y, &corner)
          : code == Code::Subtract ? __builtin_sub_overflow(x, y, &corner)
                                   : __builtin_mul_overflow(x, y, &corner)) {
        return std::nullopt;
      }
      result = {std::min(result.low, corner), std::max(result.high, corner)};
    }
  }
  return result;
}

Range range_of(const Op& op) {
  const Range a = op.operands.empty() ? Range{} : op.operands.front()->range;
  const Range b = op.operands.empty() ? Range{} : op.operands.back()->range;
  switch (op.code) {
    case Code::Add:
    case Code::Subtract:
    case Code::Multiply:
      return exact_range(op.code, a, b).value_or(Range{});
    case Code::Negate:
      return exact_range(Code::Subtract, {0, 0}, a).value_or(Range{});
    case Code::Divide:
      if (b.low <= 0) return {};
      return {std::min(a.low / b.low, a.low / b.high), std::max(a.high / b.low, a.high / b.high)};
    case Code::Remainder:
      if (b.low <= 0) return {};
      return {a.low >= 0 ? 0 : 1 - b.high, a.high <= 0 ? 0 : b.high - 1};
    case Code::Min:
      return {std::min(a.low, b.low), std::min(a.high, b.high)};
    case Code::Max:
      return {std::max(a.low, b.low), std::max(a.high, b.high)};
    case Code::Select: {
      const Range other = op.operands[1]->range;
      return {std::min(other.low, b.low), std::max(other.high, b.high)};
    }
    case Code::Load:
      return op.buffer->range;
    case Code::Length:
      return {0, Range{}.high};
    default:
      return {};
  }
}

}  // namespace dampc::ir
