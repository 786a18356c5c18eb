#include "ir/dependence.hpp"
#include "ir/rewriter.hpp"
#include "passes/passes.hpp"

namespace dampc::passes {
namespace {

using namespace ir;

/// A While counts, because a check on the point may be all that makes it end.
bool needs_point(const Op& op) {
  if (may_print(op) || op.code == Code::While) return true;
  return op.buffer != nullptr && op.buffer->storage != Storage::Local && op.buffer->storage != Storage::Host;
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

class Remover : public Rewriter {
 public:
  Remover(Builder& b, const ValueSet& removed) : Rewriter(b), removed_(removed) {}

  void visit(const Op& op) override {
    if (!removed_.contains(&op)) Rewriter::visit(op);
  }

 private:
  const ValueSet& removed_;
};

}  // namespace

Block take_data_checks(Module& module, Block& block) {
  ValueSet checks;
  Block slice = rewrite_with<DataSlicer>(module, block, Dependents(block, needs_point), checks);
  if (checks.empty()) return {};
  block = eliminate_dead_code(module, rewrite_with<Remover>(module, block, checks));
  return slice;
}

}  // namespace dampc::passes
