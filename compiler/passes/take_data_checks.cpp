#include "ir/dependence.hpp"
#include "passes/passes.hpp"

namespace dampc::passes {
namespace {

using namespace ir;

/// A While counts, because a check on the point may be all that makes it end.
bool reads_point(const Op& op) { return may_print(op) || op.code == Code::While || touches_point(op); }

}  // namespace

Block take_data_checks(Module& module, Block& block) {
  ValueSet checks;
  const Dependents on_point(block, reads_point);
  Block slice = run_pass("take_data_checks", module, block, [&](Rewriter& r, Builder&, const Op& op) {
    if (on_point.contains(&op)) return;
    if (op.code == Code::Check) checks.insert(&op);
    r.rename_locals();
    r.clone(op);
  });
  if (checks.empty()) return {};
  const auto is_taken = [&](const Op& op) { return checks.contains(&op); };
  block = eliminate_dead_code(module, run_pass("take_data_checks", module, block, dropping(is_taken)));
  return slice;
}

}  // namespace dampc::passes
