#include "lower/syntax_queries.hpp"
#include "syntax/walk.hpp"

#include <algorithm>

namespace dampc::lower {
namespace {

Jumps operator|(Jumps a, Jumps b) {
  return {a.breaks || b.breaks, a.continues || b.continues, a.returns || b.returns};
}

}  // namespace

Jumps jumps_of(const ast::Stmt& stmt) {
  return std::visit(
      []<class Node>(const Node& node) {
        Jumps jumps{std::is_same_v<Node, ast::Break>, std::is_same_v<Node, ast::Continue>,
                    std::is_same_v<Node, ast::Return>};
        if constexpr (std::is_same_v<Node, ast::Block>) {
          for (const ast::StmtPtr& inner : node.statements) jumps = jumps | jumps_of(*inner);
        } else if constexpr (std::is_same_v<Node, ast::If>) {
          jumps = jumps_of(*node.then_branch) | (node.else_branch ? jumps_of(*node.else_branch) : Jumps{});
        } else if constexpr (requires { node.body; }) {
          jumps.returns = jumps_of(*node.body).returns;
        }
        return jumps;
      },
      stmt.node);
}

bool returns_early(const ast::Function& function) {
  const std::vector<ast::StmtPtr>& body = std::get<ast::Block>(function.body->node).statements;
  return std::ranges::any_of(body, [&](const ast::StmtPtr& stmt) {
    return jumps_of(*stmt).returns &&
           !(stmt == body.back() && std::holds_alternative<ast::Return>(stmt->node));
  });
}

bool elements_read(const ast::Expr& expr, const ast::Symbol* symbol, bool own_is_fine) {
  if (expr.type.rank() == 0) return false;
  const auto reads = [&](const ast::ExprPtr& operand, bool keeps_indices) {
    return operand && elements_read(*operand, symbol, own_is_fine && keeps_indices);
  };
  if (const auto* unary = std::get_if<ast::Unary>(&expr.node)) {
    return reads(unary->operand, unary->op != ast::UnaryOp::Transpose);
  }
  if (const auto* binary = std::get_if<ast::Binary>(&expr.node)) {
    const bool is_product = binary->op == ast::BinaryOp::Multiply && binary->left->type.rank() > 0 &&
                            binary->right->type.rank() > 0;
    return reads(binary->left, !is_product) || reads(binary->right, !is_product);
  }
  if (const auto* conditional = std::get_if<ast::Conditional>(&expr.node)) {
    return reads(conditional->when_true, true) || reads(conditional->when_false, true);
  }
  if (const auto* index = std::get_if<ast::Index>(&expr.node)) {
    return reads(index->base, false) ||
           std::ranges::any_of(index->subscripts,
                               [&](const ast::Subscript& each) { return reads(each.first, false); });
  }
  if (const auto* call = std::get_if<ast::Call>(&expr.node)) {
    const bool is_elementwise =
        call->function != nullptr && call->function->broadcast == ast::Broadcast::Elementwise;
    return std::ranges::any_of(call->arguments,
                               [&](const ast::ExprPtr& each) { return reads(each, is_elementwise); });
  }
  return !own_is_fine && symbol_of(expr) == symbol;
}

bool elements_may_change(const ast::Expr& expr) {
  bool may_change = false;
  walk(expr, [&](const ast::Expr& part) {
    const ast::Symbol* symbol = symbol_of(part);
    may_change =
        may_change || (symbol != nullptr && symbol->is_assigned && elements_read(expr, symbol, false));
    return !may_change;
  });
  return may_change;
}

bool ends_in_observations(const ast::Stmt& stmt) {
  if (const auto* block = std::get_if<ast::Block>(&stmt.node)) {
    return block->statements.empty() || ends_in_observations(*block->statements.back());
  }
  const auto* increment = std::get_if<ast::TargetIncrement>(&stmt.node);
  if (increment == nullptr || increment->value->type.rank() > 0) return true;
  const auto* call = std::get_if<ast::Call>(&increment->value->node);
  return call != nullptr && call->function != nullptr &&
         (call->function->broadcast == ast::Broadcast::Summed || call->name == "sum");
}

}  // namespace dampc::lower
