#include "lower/syntax_queries.hpp"
#include "syntax/walk.hpp"

#include <algorithm>
#include <set>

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
  if (expr.type.rank() == 0 && expr.type.base != ast::Base::Tuple) return false;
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
  if (const auto* member = std::get_if<ast::Member>(&expr.node)) return reads(member->tuple, false);
  if (const auto* tuple = std::get_if<ast::TupleLiteral>(&expr.node))
    return std::ranges::any_of(tuple->members, [&](const ast::ExprPtr& each) { return reads(each, false); });
  if (const auto* call = std::get_if<ast::Call>(&expr.node)) {
    const bool is_elementwise =
        call->function != nullptr && call->function->broadcast == ast::Broadcast::Elementwise;
    return std::ranges::any_of(call->arguments,
                               [&](const ast::ExprPtr& each) { return reads(each, is_elementwise); });
  }
  return !own_is_fine && symbol_of(expr) == symbol;
}

bool may_change(const ast::Expr& expr, const ast::Stmt& stmt) {
  std::set<const ast::Symbol*> read;
  walk(expr, [&](const ast::Expr& part) {
    if (const ast::Symbol* symbol = symbol_of(part); symbol != nullptr && symbol->is_assigned)
      read.insert(symbol);
    // No assignment changes the sizes of a variable.
    if (!asks_only_for_sizes(part)) return true;
    const ast::Expr* whole = std::get<ast::Call>(part.node).arguments[0].get();
    while (const auto* index = std::get_if<ast::Index>(&whole->node)) {
      const auto is_single = [](const ast::Subscript& each) {
        return !each.is_range && each.first->type.rank() == 0;
      };
      if (!std::ranges::all_of(index->subscripts, is_single)) break;
      whole = index->base.get();
    }
    return symbol_of(*whole) == nullptr;
  });
  bool changes = false;
  if (!read.empty())
    for_each_write(stmt,
                   [&](const ast::Symbol* symbol, const ast::Expr*) { changes |= read.contains(symbol); });
  return changes;
}

bool has_effects(const ast::Expr& expr) {
  std::set<const ast::Function*> seen;
  bool found = false;
  const std::function<bool(const ast::Expr&)> visit = [&](const ast::Expr& part) {
    const auto* call = std::get_if<ast::Call>(&part.node);
    const ast::Function* function = call != nullptr ? call->function : nullptr;
    found |= reads_target(part);
    if (function == nullptr || !seen.insert(function).second) return !found;
    found |= function->is_random();
    if (!function->body) return !found;
    walk(*function->body, [&](const ast::Stmt& stmt) {
      const auto* message = std::get_if<ast::Message>(&stmt.node);
      found |= std::holds_alternative<ast::TargetIncrement>(stmt.node) ||
               (message != nullptr && message->kind == ast::MessageKind::Print);
      return !found;
    });
    walk_expressions(*function->body, visit);
    return !found;
  };
  walk(expr, visit);
  return found;
}

bool needs_total(const ast::Program& program) {
  bool found = false;
  const auto search = [&](const ast::Stmt& stmt) {
    walk_expressions(stmt, [&](const ast::Expr& part) { return !(found = found || reads_target(part)); });
  };
  for (const auto& function : program.functions) {
    if (function->body && function->name.ends_with("_lp")) search(*function->body);
  }
  for (const ast::StmtPtr& stmt : program.transformed_parameters.statements) search(*stmt);
  for (const ast::Factor& factor : program.factors) {
    for (const ast::StmtPtr& stmt : factor.body.statements) search(*stmt);
  }
  return found;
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
