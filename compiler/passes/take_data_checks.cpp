#include "ir/dependence.hpp"
#include "ir/rewriter.hpp"
#include "passes/common.hpp"
#include "passes/passes.hpp"

namespace dampc::passes {
namespace {

using namespace ir;

/// A While counts, because a check on the point may be all that makes it end.
bool reads_point(const Op& op) {
  if (may_print(op) || op.code == Code::While) return true;
  return op.buffer != nullptr && comes_with_point(*op.buffer);
}

class DataSlicer : public Rewriter {
 public:
  DataSlicer(Builder& b, const Dependents& on_point, ValueSet& checks)
      : Rewriter(b), on_point_(on_point), checks_(checks) {
    rename_locals();
  }

  void visit(const Op& op) override {
    if (on_point_.contains(&op)) return;
    if (op.code == Code::Check) checks_.insert(&op);
    Rewriter::visit(op);
  }

 private:
  const Dependents& on_point_;
  ValueSet& checks_;
};

}  // namespace

Block take_data_checks(Module& module, Block& block) {
  ValueSet checks;
  Block slice = rewrite_with<DataSlicer>(module, block, Dependents(block, reads_point), checks);
  if (checks.empty()) return {};
  const auto is_taken = [&](const Op& op) { return checks.contains(&op); };
  block = eliminate_dead_code(module, copy_without(module, block, is_taken));
  return slice;
}

}  // namespace dampc::passes
