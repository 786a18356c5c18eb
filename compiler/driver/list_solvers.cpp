#include "driver/list_solvers.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <set>

#include "codegen/report_of.hpp"
#include "driver/nominal_costs.hpp"
#include "ir/cost.hpp"

namespace dampc {
namespace {

/// Appends the first call of each solver. What a right side solves is a part of the solve around it.
void find_first_calls(const ir::Block& block, std::set<const void*>& seen, ir::Block& calls) {
  ir::walk(block, [&](const ir::Op& op) {
    if (op.code == ir::Code::Call && seen.insert(op.callee).second)
      find_first_calls(op.callee->body, seen, calls);
    if (ir::calls_solver(op) && seen.insert(op.routine->solver.get()).second) calls.push_back(&op);
  });
}

std::string unused_name(const std::string& name, const std::vector<SolverInfo>& solvers) {
  std::string candidate = name;
  for (int number = 2; std::ranges::count(solvers, candidate, &SolverInfo::name) > 0; ++number)
    candidate = fmt::format("{}_{}", name, number);
  return candidate;
}

}  // namespace

std::vector<const ir::Function*> list_solvers(const ast::Program& program,
                                              const std::vector<const ir::Block*>& blocks, Executable& out) {
  std::set<const void*> seen;
  ir::Block calls;
  for (const ir::Block* block : blocks) find_first_calls(*block, seen, calls);
  std::ranges::stable_sort(calls, {}, [&](const ir::Op* call) {
    return std::ranges::find(program.externs, call->routine->solver->info().name, &ast::Function::name);
  });
  std::vector<const ir::Function*> right_sides;
  for (const ir::Op* call : calls) {
    const ir::Routine& routine = *call->routine;
    routine.solver->set_index(out.solvers.size());
    SolverInfo info = routine.solver->info();
    info.name = unused_name(info.name, out.info.solvers);
    info.cost = nanosecond * ir::cost_of(*call);
    out.solvers.push_back({.solver = routine.solver,
                           .report = codegen::report_of(*call->site),
                           .evaluation_cost = call->callee != nullptr ? info.cost / routine.callee_runs : 0});
    out.info.solvers.push_back(std::move(info));
    right_sides.push_back(call->callee);
  }
  return right_sides;
}

}  // namespace dampc
