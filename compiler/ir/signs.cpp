#include "ir/signs.hpp"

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

}  // namespace dampc::ir
