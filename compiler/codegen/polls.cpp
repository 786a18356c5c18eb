#include "codegen/polls.hpp"

#include <algorithm>
#include <cmath>

#include "ir/cost.hpp"
#include "support/context.hpp"

namespace dampc::codegen {
namespace {

constexpr double max_unpolled_work = 1e6;
constexpr double min_strip_work = 4e3;
constexpr double min_enormous_work = 1e10;
/// A routine counts for no more than this. A solve's callback is charged itself, and a few foreign calls are
/// no runaway, however slow they are.
constexpr double max_routine_work = 1e3;

double work_of(const ir::Block& block);

double max_passes_of(const ir::Op& loop) {
  if (loop.code == ir::Code::For) return static_cast<double>(loop.operands[0]->range.high);
  return static_cast<double>(loop.site != nullptr ? loop.site->max_passes : ir::Range{}.high);
}

bool is_short(const ir::Op& loop, double iteration) {
  return max_passes_of(loop) * iteration <= max_unpolled_work;
}

/// A pass may be far cheaper than its bound, so a strip has several. But a While is the likelier to be
/// endless, and is named only if it is charged while the watchdog looks.
double strip_length(const ir::Op& loop, double iteration) {
  const double passes = loop.code == ir::Code::For ? 16 : 1;
  return std::ceil(std::clamp(passes * iteration, min_strip_work, max_unpolled_work) / iteration);
}

double work_of(const ir::Op& op) {
  if (op.code == ir::Code::If) return std::max(work_of(op.body), work_of(op.otherwise));
  if (op.code == ir::Code::Invoke) return std::min(op.routine->cost, max_routine_work);
  if (!op.has(ir::Loops)) return ir::cost_of(op);
  const double iteration = work_of(op.body);
  return iteration * (is_short(op, iteration) ? max_passes_of(op) : strip_length(op, iteration));
}

double work_of(const ir::Block& block) {
  double work = 1;
  for (const ir::Op* op : block) work += work_of(*op);
  return work;
}

bool calls_foreign(const ir::Block& block) { return ir::foreign_calls_in(block).count > 0; }

std::int64_t as_fuel(double work) {
  return static_cast<std::int64_t>(std::min(work, static_cast<double>(Context::full_fuel)));
}

}  // namespace

std::optional<Strips> strips_of(const ir::Op& loop) {
  const double iteration = work_of(loop.body);
  // A loop with no site is the compiler's own, over the elements of a buffer.
  if (loop.site == nullptr || is_short(loop, iteration)) return std::nullopt;
  if (calls_foreign(loop.body)) return Strips{1, Context::full_fuel};
  const double length = strip_length(loop, iteration);
  return Strips{static_cast<std::int64_t>(length), as_fuel(length * iteration)};
}

bool may_run_long(const ir::Block& block) {
  bool may = false;
  ir::walk(block, [&](const ir::Op& op) { may = may || (op.has(ir::Loops) && strips_of(op)); });
  return may;
}

std::int64_t uncharged_work(const ir::Block& block) {
  // This stands for the call, and for what a solver does between two of them.
  constexpr double call_work = 20;
  return calls_foreign(block) ? Context::full_fuel : as_fuel(call_work + work_of(block));
}

bool is_enormous(const ir::RowSum& sum) {
  const ir::Block& body = sum.loop->body;
  const double row = calls_foreign(body) ? max_routine_work : ir::cost_of(body, sum.lanes > 1);
  return static_cast<double>(sum.rows) * row >= min_enormous_work;
}

}  // namespace dampc::codegen
