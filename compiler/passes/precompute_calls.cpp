#include <map>

#include "ir/dependence.hpp"
#include "ir/host_memory.hpp"
#include "passes/passes.hpp"

namespace dampc::passes {
namespace {

using namespace ir;

/// 1 GiB for the results of one call, in all the loops around it.
constexpr std::int64_t max_table_size = std::int64_t{1} << 27;

/// An Invoke's results, for each iteration of the loops around it.
struct Table {
  std::vector<Value> loops;
  std::int64_t size = 0;
  Buffer* buffer = nullptr;
};
using Tables = std::map<Value, Table, ById>;

bool is_silent(const Function* callee) {
  bool silent = true;
  if (callee == nullptr) return silent;
  walk(callee->body, [&](const Op& op) {
    silent &=
        op.code != Code::Print && op.code != Code::Call && (op.code != Code::Invoke || is_silent(op.callee));
  });
  return silent;
}

/// Finds the calls whose results would fit a table. `around.size` counts the iterations.
void plan(const Block& block, const Table& around, Tables& tables) {
  for (const Op* op : block) {
    Table inner = around;
    if (op->code == Code::For || op->code == Code::Invoke) {
      const std::int64_t count =
          op->code == Code::For ? op->operands[0]->range.high : op->buffers.back()->size;
      if (count < 0 || count > max_table_size / std::max<std::int64_t>(around.size, 1)) continue;
      inner.size *= count;
    }
    if (op->code == Code::For) inner.loops.push_back(op);
    if (op->code == Code::Invoke && op->routine->outputs == 1 && is_silent(op->callee)) tables[op] = inner;
    plan(op->body, inner, tables);
    plan(op->otherwise, inner, tables);
  }
}

/// Calls `copy(index in the output, index in the table)` in a loop over one call's results.
template <class Copy>
void for_each_result(Builder& b, const Rewriter& rewriter, const Op& call, const Table& table,
                     const Copy& copy) {
  Value row = b.integer(0);
  for (Value loop : table.loops)
    row = b.plus(b.times(row, b.integer(loop->operands[0]->range.high)), rewriter[loop]);
  Value size = b.integer(call.buffers.back()->size);
  b.loop(size, [&](Value index) { copy(index, b.plus(b.times(row, size), index)); }, call.site);
}

}  // namespace

Block precompute_calls(Module& module, const Block& block, const std::function<void(const Block&)>& run,
                       bool may_call_foreign) {
  Tables tables;
  plan(block, {.size = 1}, tables);
  std::erase_if(tables, [&](const auto& entry) {
    const Routine& routine = *entry.first->routine;
    return routine.is_pure || (routine.is_foreign && !may_call_foreign);
  });
  if (tables.empty()) return block;
  // A While counts, because a check on the point may be all that makes it end.
  const Dependents on_point(block, [&](const Op& op) {
    return (may_print(op) && !tables.contains(&op)) || op.code == Code::While || touches_point(op);
  });
  std::erase_if(tables, [&](const auto& entry) { return on_point.contains(entry.first); });
  if (tables.empty()) return block;

  for (auto& [call, table] : tables) {
    table.buffer = module.add(Buffer{.name = call->routine->name, .size = table.size});
    move_to_host(*table.buffer);
  }
  run(run_pass("precompute_calls", module, block, [&](Rewriter& r, Builder& b, const Op& op) {
    if (on_point.contains(&op)) return;
    r.rename_locals();
    r.clone(op);
    if (!tables.contains(&op)) return;
    for_each_result(b, r, op, tables.at(&op), [&](Value own, Value place) {
      b.store(tables.at(&op).buffer, place, b.load(r[op.buffers.back()], own));
    });
  }));
  for (const auto& [call, table] : tables) freeze(*table.buffer);
  return run_pass("precompute_calls", module, block, [&](Rewriter& r, Builder& b, const Op& op) {
    if (!tables.contains(&op)) return r.clone(op);
    for_each_result(b, r, op, tables.at(&op), [&](Value own, Value place) {
      b.store(op.buffers.back(), own, b.load(tables.at(&op).buffer, place));
    });
  });
}

}  // namespace dampc::passes
