#include "ir/cost.hpp"

#include <algorithm>

namespace dampc::ir {
namespace {

/// A loop whose length is not known counts as this long.
constexpr double guessed_iterations = 30;

double iterations_of(const Op& loop) {
  if (loop.code == Code::While) return guessed_iterations;
  const auto most = static_cast<double>(loop.operands[0]->range.high);
  return is_constant(loop.operands[0]) ? most : std::min(most, guessed_iterations);
}

bool is_of_point(Value value) {
  return value->code == Code::Load && value->buffer->storage == Storage::Point &&
         is_constant(value->operands[0]);
}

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
      // A test of the point alone sends all the lanes the same way, and either way may be the usual one.
      if (in_lanes && is_of_point(op.operands[0])) return simple + 0.5 * (when_true + when_false);
      return simple + (in_lanes ? when_true + when_false : std::max(when_true, when_false));
    }
    case Code::For:
    case Code::While:
      return iterations_of(op) * cost_of(op.body, in_lanes || op.lanes > 1);
    case Code::Invoke:
      return op.routine->cost +
             (op.callee != nullptr ? op.routine->callee_runs * cost_of(op.callee->body) : 0);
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

void ForeignCalls::add(const ForeignCalls& other, double times) {
  count += times * other.count;
  guessed += times * other.guessed;
  costliest = std::max(costliest, other.costliest);
}

ForeignCalls foreign_calls_in(const Block& block) {
  ForeignCalls calls;
  for (const Op* op : block) {
    if (op->code == Code::Invoke && op->routine->is_foreign) {
      calls.add(op->routine->is_guess ? ForeignCalls{1, 1, 0} : ForeignCalls{1, 0, op->routine->cost});
    } else if (op->code == Code::If) {
      calls.add(foreign_calls_in(cost_of(op->body) >= cost_of(op->otherwise) ? op->body : op->otherwise));
    } else if (op->has(Loops)) {
      calls.add(foreign_calls_in(op->body), iterations_of(*op));
    }
  }
  return calls;
}

std::int64_t size_of(const Block& block) {
  std::int64_t size = 0;
  walk(block, [&](const Op&) { ++size; });
  return size;
}

}  // namespace dampc::ir
