#include "ir/rewriter.hpp"
#include "passes/row_passes.hpp"

namespace dampc::passes {

using namespace ir;

void load_columns(Module& module, RowSum& sum) {
  const auto load = [&](Rewriter& r, Builder& b, const Op& op) {
    if (op.code != Code::Column) return r.clone(op);
    Value row_start = b.times(r[sum.loop], b.integer(sum.columns));
    r.replace(&op, b.load(sum.tables.at(op.type), b.plus(row_start, r[op.operands[0]])));
  };
  sum.loop = run_pass("load_columns", module, {sum.loop}, load).front();
}

}  // namespace dampc::passes
