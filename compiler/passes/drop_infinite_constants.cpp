#include "ir/dependence.hpp"
#include "passes/common.hpp"
#include "passes/passes.hpp"

namespace dampc::passes {
namespace {

using namespace ir;

bool is_mark(const Op& op) { return op.code == Code::Apply && op.primitive->name == "if_constant"; }

bool touches_point(const Op& op) {
  bool touches = false;
  for_each_access(op, [&](const Buffer* buffer, bool) { touches |= comes_with_point(*buffer); });
  return touches;
}

class Settler : public Rewriter {
 public:
  Settler(Builder& b, const Block& block) : Rewriter(b), on_point_(block, touches_point) {}

  void visit(const Op& op) override {
    if (!is_mark(op)) return Rewriter::visit(op);
    replace(&op, on_point_.contains(&op) ? builder().real(0) : (*this)[op.operands[0]]);
  }

 private:
  Dependents on_point_;
};

}  // namespace

Block drop_infinite_constants(Module& module, const Block& block) {
  bool has_marks = false;
  walk(block, [&](const Op& op) { has_marks |= is_mark(op); });
  return has_marks ? rewrite_with<Settler>(module, block, block) : block;
}

}  // namespace dampc::passes
