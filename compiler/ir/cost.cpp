#include "ir/cost.hpp"

#include <algorithm>

namespace dampc::ir {
namespace {

/// For a loop whose length is not known.
constexpr double guessed_iterations = 30;

}  // namespace

double cost_of(const Op& op, bool in_lanes) {
  const double simple = in_lanes ? 0.06 : 0.3;
  switch (op.code) {
    case Code::Declare:
      return 0;
    case Code::Add:
    case Code::Subtract:
    case Code::Multiply:
      return op.type == Type::Int ? simple / 4 : simple;  // mostly parts of addresses
    case Code::Divide:
    case Code::Remainder:
      return op.type == Type::Int ? 4 : in_lanes ? 0.8 : 2;
    case Code::Apply:
      return in_lanes ? op.primitive->lane_cost : op.primitive->cost;
    case Code::Load:
    case Code::Column:
      return simple / 2;
    case Code::Fill:
      return simple * (op.buffer->size < 0 ? guessed_iterations : static_cast<double>(op.buffer->size));
    case Code::If: {
      const double when_true = cost_of(op.body, in_lanes);
      const double when_false = cost_of(op.otherwise, in_lanes);
      return simple + (in_lanes ? when_true + when_false : std::max(when_true, when_false));
    }
    case Code::For: {
      const auto most = static_cast<double>(op.operands[0]->range.high);
      const double count = is_constant(op.operands[0]) ? most : std::min(most, guessed_iterations);
      return count * cost_of(op.body, in_lanes || op.integer > 1);
    }
    case Code::While:
      return guessed_iterations * cost_of(op.body, in_lanes);
    case Code::Call:
    case Code::Write:
    case Code::Print:
      return 200;
    default:
      return simple;
  }
}

double cost_of(const Block& block, bool in_lanes) {
  double cost = 0;
  for (const Op* op : block) cost += cost_of(*op, in_lanes);
  return cost;
}

std::int64_t size_of(const Block& block) {
  std::int64_t size = 0;
  walk(block, [&](const Op&) { ++size; });
  return size;
}

}  // namespace dampc::ir
