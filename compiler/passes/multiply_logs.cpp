#include "ir/lanes.hpp"
#include "passes/passes.hpp"
#include "passes/row_passes.hpp"

namespace dampc::passes {
namespace {

using namespace ir;

constexpr int max_product_depth = 8;

class LogMultiplier : public Rewriter {
 public:
  LogMultiplier(Builder& b, const Op& loop)
      : Rewriter(b),
        lanes_(loop),
        in_inner_loop_(loop.body, [](const Op& op) { return op.code == Code::For; }) {
    find_summands(loop.body);
  }

  void visit(const Op& op) override {
    if (!summands_.contains(&op)) return clone(op);
    target_ = op.buffer;
    if (Value rest = extract(op.operands[1], b_.real(1), 0)) b_.accumulate(target_, rest);
  }

 private:
  /// A running product has no mask, so it takes nothing from a branch.
  void find_summands(const Block& block) {
    for (const Op* op : block) {
      if (op->code == Code::For) find_summands(op->body);
      if (op->code == Code::Accumulate && op->buffer->storage != Storage::Local && op->buffer->size == 1)
        summands_.insert(op);
    }
  }

  /// A negative operand of log1p takes the slow path, so this only has to be a good guess.
  bool is_likely_positive(Value value, int depth) const {
    if (!lanes_.varies(value)) return !is_constant(value) || value->real >= 0;
    if (value->code == Code::Apply)
      return value->primitive->name == "exp" || value->primitive->is_absolute_value();
    if (value->code == Code::Multiply && value->operands[0] == value->operands[1]) return true;
    if (depth == max_product_depth || (value->code != Code::Multiply && value->code != Code::Divide &&
                                       value->code != Code::Add && value->code != Code::Select)) {
      return false;
    }
    return is_likely_positive(value->operands.back(), depth + 1) &&
           is_likely_positive(value->operands.end()[-2], depth + 1);
  }

  /// The value that a factor has in every row that counts, or null if it has no such value. A running product
  /// needs no Weight, since the lanes that do not count are undone.
  Value common_value(Value value, int depth) {
    if (!lanes_.varies(value) && !in_inner_loop_.contains(value)) return (*this)[value];
    if (value->code == Code::Weight) return b_.real(1);
    if (depth == max_product_depth || (value->code != Code::Multiply && value->code != Code::Negate))
      return nullptr;
    std::vector<Value> operands;
    for (Value operand : value->operands) {
      if (operands.emplace_back(common_value(operand, depth + 1)) == nullptr) return nullptr;
    }
    return b_.pure(value->code, operands);
  }

  /// Builds an AddLog for each logarithm in `coefficient * value`. Returns `value` without them, or null if
  /// nothing is left.
  Value extract(Value value, Value coefficient, int depth) {
    if (!lanes_.varies(value) || depth == max_product_depth) return (*this)[value];
    const auto operand = [&](std::size_t k) { return (*this)[value->operands[k]]; };
    const auto rest_of = [&](std::size_t k, Value scale) {
      return extract(value->operands[k], scale, depth + 1);
    };
    switch (value->code) {
      case Code::Apply:
        if (value->primitive->name != "log" && value->primitive->name != "log1p_square" &&
            (value->primitive->name != "log1p" || !is_likely_positive(value->operands[0], 0)))
          break;
        b_.add({.code = Code::AddLog,
                .operands = {coefficient, operand(0)},
                .buffer = target_,
                .primitive = value->primitive});
        return nullptr;
      case Code::Add:
      case Code::Subtract: {
        const bool adds = value->code == Code::Add;
        Value left = rest_of(0, coefficient);
        Value right = rest_of(1, adds ? coefficient : b_.negate(coefficient));
        if (left == operand(0) && right == operand(1)) break;
        if (left != nullptr && right != nullptr) return b_.pure(value->code, {left, right});
        return right == nullptr ? left : adds ? right : b_.negate(right);
      }
      case Code::Negate: {
        Value rest = rest_of(0, b_.negate(coefficient));
        return rest != nullptr ? b_.negate(rest) : nullptr;
      }
      case Code::Multiply: {
        const std::size_t fixed = common_value(value->operands[0], 0) == nullptr ? 1 : 0;
        Value factor = common_value(value->operands[fixed], 0);
        if (factor == nullptr) break;
        Value rest = rest_of(1 - fixed, b_.times(coefficient, factor));
        return rest != nullptr ? b_.times(rest, operand(fixed)) : nullptr;
      }
      default:
        break;
    }
    return (*this)[value];
  }

  LaneAnalysis lanes_;
  Dependents in_inner_loop_;
  ValueSet summands_;
  Buffer* target_ = nullptr;
};

}  // namespace

void multiply_logs(Module& module, RowSum& sum) {
  const Block block = run_pass<LogMultiplier>("multiply_logs", module, {sum.loop}, *sum.loop);
  sum.loop = eliminate_dead_code(module, block).front();
}

}  // namespace dampc::passes
