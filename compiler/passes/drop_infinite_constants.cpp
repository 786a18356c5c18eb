#include "ir/dependence.hpp"
#include "passes/passes.hpp"

namespace dampc::passes {
namespace {

using namespace ir;

bool is_mark(const Op& op) { return op.code == Code::Apply && op.primitive->name == "if_constant"; }

}  // namespace

Block drop_infinite_constants(Module& module, const Block& block) {
  bool has_marks = false;
  walk(block, [&](const Op& op) { has_marks |= is_mark(op); });
  if (!has_marks) return block;
  const Dependents on_point(block, touches_point);
  return run_pass("drop_infinite_constants", module, block, [&](Rewriter& r, Builder& b, const Op& op) {
    if (!is_mark(op)) return r.clone(op);
    r.replace(&op, on_point.contains(&op) ? b.real(0) : r[op.operands[0]]);
  });
}

}  // namespace dampc::passes
