#include "ir/effects.hpp"
#include "lower/indexing.hpp"
#include "lower/intrinsics.hpp"
#include "lower/lowerer.hpp"
#include "lower/operators.hpp"
#include "lower/syntax_queries.hpp"
#include "syntax/walk.hpp"

namespace dampc::lower {

Tensor Lowerer::expression(const ast::Expr& expr) {
  const Tensor tensor = place(expr);
  return expr.type.base != ast::Base::Void ? b_.load_scalars(tensor) : tensor;
}

Tensor Lowerer::place(const ast::Expr& expr) {
  const At at(b_, expr.span);
  return std::visit([&](const auto& node) { return lower(node, expr); }, expr.node);
}

Value Lowerer::condition(const ast::Expr& expr) { return truth_of(b_, number(expr)); }

void Lowerer::check_elements(const Tensor& tensor) {
  for (const Tensor& part : tensor.parts) check_elements(part);
  if (tensor.is_cheap || tensor.is_compound()) return;
  const ir::Block reads =
      b_.nested([&] { b_.for_each(tensor.dims, [&](const Indices& at) { b_.read(tensor, at); }); });
  if (!ir::effects_of(reads).may_reject) return;
  for (const ir::Op* op : reads) b_.keep(op);
}

Tensor Lowerer::variable(const ast::Symbol& symbol) {
  if (const auto local = locals_.find(&symbol); local != locals_.end()) return local->second;
  if (!symbol.leaves.empty()) {
    std::vector<Tensor> leaves;
    leaves.reserve(symbol.leaves.size());
    for (const ast::Symbol* leaf : symbol.leaves) leaves.push_back(variable(*leaf));
    return assemble(symbol.type, leaves);
  }
  const Global& global = unit_.globals.at(&symbol);
  if (global.constant != nullptr) return scalar(global.constant);
  return b_.stored_in(global.buffer, b_.constant_dims(global.dims), global.column_major);
}

Tensor Lowerer::lower(const ast::IntLiteral& node, const ast::Expr&) {
  return scalar(b_.integer(node.value));
}

Tensor Lowerer::lower(const ast::RealLiteral& node, const ast::Expr&) { return scalar(b_.real(node.value)); }

Tensor Lowerer::lower(const ast::Name& node, const ast::Expr&) { return variable(*node.symbol); }

Tensor Lowerer::lower(const ast::Unary& node, const ast::Expr&) {
  return apply_unary(b_, node.op, expression(*node.operand));
}

Tensor Lowerer::lower(const ast::Binary& node, const ast::Expr& expr) {
  if (node.op != ast::BinaryOp::And && node.op != ast::BinaryOp::Or) {
    Tensor left = expression(*node.left);
    if (expr.type.base != ast::Base::Int && !expr.type.is_complex) left = promote(b_, left, expr.type);
    Tensor result = apply_binary(b_, node.op, left, node.left->type, expression(*node.right));
    return result.is_compound() ? result : note_switch(std::move(result));
  }
  Value left = condition(*node.left);
  Value needs_right = node.op == ast::BinaryOp::And ? left : b_.invert(left);
  if (ir::is_constant(left))
    return scalar(int_of(b_, needs_right->integer != 0 ? condition(*node.right) : left));
  ir::Buffer* result = b_.variable("truth", left);
  b_.branch(needs_right, [&] { b_.store(result, condition(*node.right)); });
  return scalar(int_of(b_, b_.load(result)));
}

Tensor Lowerer::lower(const ast::Conditional& node, const ast::Expr& expr) {
  Value test = condition(*node.condition);
  if (ir::is_constant(test))
    return promote(b_, expression(test->integer != 0 ? *node.when_true : *node.when_false), expr.type);
  Merge merge(b_, expr.type);
  b_.branch(
      test, [&] { merge.set(expression(*node.when_true)); },
      [&] { merge.set(expression(*node.when_false)); });
  return merge.get();
}

Tensor Lowerer::lower(const ast::Index& node, const ast::Expr&) {
  const Tensor base = place(*node.base);
  check_elements(base);
  const ast::Symbol* root = root_of(*node.base);
  std::vector<Subscript> subscripts;
  for (const ast::Subscript& written : node.subscripts) {
    Subscript& subscript = subscripts.emplace_back();
    if (written.is_range) {
      if (written.first) subscript.first = number(*written.first);
      if (written.last) subscript.last = number(*written.last);
      continue;
    }
    subscript.indices = expression(*written.first);
    // In `a[a] = ...` and `a[b[a]] = ...` the indices must not change under the assignment.
    if (root != nullptr && root->is_assigned && elements_read(*written.first, root, false))
      subscript.indices = b_.materialise(*subscript.indices);
  }
  const auto* name = std::get_if<ast::Name>(&node.base->node);
  const bool is_named = name != nullptr && !name->symbol->span.source->is_library;
  return apply_subscripts(b_, base, std::move(subscripts),
                          is_named ? "`" + name->name + "`" : "the container");
}

Tensor Lowerer::lower(const ast::ContainerLiteral& node, const ast::Expr& expr) {
  if (node.elements.empty()) {
    return b_.allocate("literal", element_type(expr.type),
                       Indices(static_cast<std::size_t>(expr.type.rank()), b_.integer(0)));
  }
  std::vector<Tensor> elements;
  elements.reserve(node.elements.size());
  for (const ast::ExprPtr& element : node.elements) elements.push_back(expression(*element));
  return combine_leaves(b_, elements, expr.type, [&](const std::vector<Tensor>& leaves) {
    return stack(b_, leaves, leaves[0].element);
  });
}

Tensor Lowerer::lower(const ast::TupleLiteral& node, const ast::Expr&) {
  std::vector<Tensor> members;
  members.reserve(node.members.size());
  for (const ast::ExprPtr& member : node.members) members.push_back(expression(*member));
  return compound(std::move(members), 0);
}

Tensor Lowerer::lower(const ast::Member& node, const ast::Expr&) {
  const Tensor tuple = place(*node.tuple);
  check_elements(tuple);
  return tuple.parts[node.index];
}

}  // namespace dampc::lower
