#include "ir/rewriter.hpp"
#include "passes/row_passes.hpp"

namespace dampc::passes {
namespace {

using namespace ir;

class ColumnLoader : public Rewriter {
 public:
  ColumnLoader(Builder& b, const RowSum& sum) : Rewriter(b), sum_(sum) {}

  void visit(const Op& op) override {
    if (op.code != Code::Column) return Rewriter::visit(op);
    Builder& b = builder();
    Value row_start = b.times((*this)[sum_.loop], b.integer(sum_.columns));
    replace(&op, b.load(sum_.tables.at(op.type), b.plus(row_start, (*this)[op.operands[0]])));
  }

 private:
  const RowSum& sum_;
};

}  // namespace

void load_columns(Module& module, RowSum& sum) {
  sum.loop = rewrite_with<ColumnLoader>(module, {sum.loop}, sum).front();
}

}  // namespace dampc::passes
