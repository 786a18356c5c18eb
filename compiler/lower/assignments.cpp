#include "lower/lowerer.hpp"
#include "lower/operators.hpp"
#include "lower/syntax_queries.hpp"
#include "syntax/walk.hpp"

namespace dampc::lower {
namespace {

using ast::BinaryOp;

struct Addend {
  const ast::Expr* expr = nullptr;
  bool is_subtracted = false;
};

bool adds(std::optional<BinaryOp> op) { return op == BinaryOp::Add || op == BinaryOp::Subtract; }

/// Returns what an assignment adds to its target, as in `s += a` or `s = s + a - b`; nothing if it does
/// something else. Keeping sums visible lets a loop of them be reordered and vectorised.
std::vector<Addend> addends_of(const ast::Assignment& node) {
  if (node.target->type.base == ast::Base::Int) return {};
  if (node.op)
    return adds(node.op) ? std::vector<Addend>{{node.value.get(), node.op == BinaryOp::Subtract}}
                         : std::vector<Addend>{};
  std::vector<Addend> addends;
  const ast::Expr* rest = node.value.get();
  for (const ast::Binary* sum = nullptr;
       (sum = std::get_if<ast::Binary>(&rest->node)) != nullptr && adds(sum->op);) {
    addends.insert(addends.begin(), {sum->right.get(), sum->op == BinaryOp::Subtract});
    rest = sum->left.get();
  }
  const ast::Symbol* symbol = symbol_of(*node.target);
  return symbol != nullptr && symbol_of(*rest) == symbol ? addends : std::vector<Addend>{};
}

}  // namespace

Lowerer::Exits Lowerer::lower(const ast::Assignment& node) {
  const ast::Symbol* symbol = root_of(*node.target);
  const std::string mismatch = "the left side of this assignment to `" + symbol->name +
                               "` has size {}, but the right side has size {}";
  if (node.target->type.is_compound()) {
    assign_compound(node, mismatch);
    return {};
  }
  const bool is_whole = symbol_of(*node.target) == symbol;
  // Elements are computed as they are stored, so a value that reads the target needs a copy.
  const auto unaliased = [&](const ast::Expr& expr) {
    const Tensor value = expression(expr);
    return elements_read(expr, symbol, is_whole) ? b_.materialise(value) : value;
  };

  // With multiple indices an element may be named twice, and then the last assignment wins.
  const std::vector<Addend> addends =
      is_whole || node.target->type.rank() == 0 ? addends_of(node) : std::vector<Addend>{};
  if (!addends.empty()) {
    std::vector<Tensor> values;
    values.reserve(addends.size());
    for (const Addend& addend : addends) values.push_back(unaliased(*addend.expr));
    const Tensor target = place(*node.target);
    for (const Tensor& value : values) {
      if (value.rank() > 0) b_.require_same_dims(target.dims, value.dims, mismatch);
    }
    b_.for_each(target.dims, [&](const Indices& at) {
      std::vector<Value> terms;
      terms.reserve(values.size());
      for (const Tensor& value : values)
        terms.push_back(b_.convert(b_.read(value, value.rank() > 0 ? at : Indices{}), ir::Type::Real));
      for (std::size_t k = 0; k < terms.size(); ++k)
        b_.add_to(target, at, addends[k].is_subtracted ? b_.negate(terms[k]) : terms[k]);
    });
    return {};
  }

  Tensor value = unaliased(*node.value);
  const Tensor target = place(*node.target);
  if (node.op) {
    const bool is_product = node.op == BinaryOp::Multiply && value.rank() > 0;
    value = apply_binary(b_, *node.op, target, node.target->type, value);
    if (value.rank() > 0 && (is_product || !is_whole)) value = b_.materialise(value);
  }
  b_.require_same_dims(target.dims, value.dims, mismatch);
  b_.copy(value, target);
  return {};
}

// The leaves are written one after another, so even the target's own element may be stale when it is read.
void Lowerer::assign_compound(const ast::Assignment& node, const std::string& mismatch) {
  Tensor value = expression(*node.value);
  const Tensor target = place(*node.target);
  if (node.op) value = apply_binary(b_, *node.op, b_.load_scalars(target), node.target->type, value);
  value = promote(b_, value, node.target->type);
  if (node.op || elements_read(*node.value, root_of(*node.target), false)) value = b_.materialise(value);
  b_.require_same_shape(target, value, mismatch);
  b_.copy(value, target);
}

}  // namespace dampc::lower
