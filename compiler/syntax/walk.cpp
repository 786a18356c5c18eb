#include "syntax/walk.hpp"

#include <algorithm>
#include <array>

#include "syntax/compound.hpp"

namespace dampc {
namespace {

using namespace ast;

/// A statement's own expressions and statements. Either list may hold nulls.
struct Children {
  std::vector<const Expr*> expressions;
  std::vector<const Stmt*> statements;
};

Children children_of(const Declaration& node) {
  Children children{{node.lower.get(), node.upper.get(), node.offset.get(), node.multiplier.get()}};
  for (const auto& size : node.sizes) children.expressions.push_back(size.get());
  children.expressions.push_back(node.initialiser.get());
  return children;
}
Children children_of(const Block& node) {
  Children children;
  for (const auto& statement : node.statements) children.statements.push_back(statement.get());
  return children;
}
Children children_of(const Message& node) {
  Children children;
  for (const auto& part : node.parts) {
    if (const auto* expr = std::get_if<ExprPtr>(&part)) children.expressions.push_back(expr->get());
  }
  return children;
}
Children children_of(const Assignment& node) { return {{node.target.get(), node.value.get()}}; }
Children children_of(const TargetIncrement& node) { return {{node.value.get()}}; }
Children children_of(const If& node) {
  return {{node.condition.get()}, {node.then_branch.get(), node.else_branch.get()}};
}
Children children_of(const ForRange& node) {
  return {{node.first.get(), node.last.get()}, {node.body.get()}};
}
Children children_of(const ForEach& node) { return {{node.container.get()}, {node.body.get()}}; }
Children children_of(const While& node) { return {{node.condition.get()}, {node.body.get()}}; }
Children children_of(const Break& /*node*/) { return {}; }
Children children_of(const Continue& /*node*/) { return {}; }
Children children_of(const Return& node) { return {{node.value.get()}}; }
Children children_of(const CallStatement& node) { return {{node.call.get()}}; }

Children children_of(const Stmt& stmt) {
  return std::visit([](const auto& node) { return children_of(node); }, stmt.node);
}

}  // namespace

void walk(const Expr& expr, const std::function<bool(const Expr&)>& visit) {
  if (!visit(expr)) return;
  const auto descend = [&](const auto&... parts) { ((parts ? walk(*parts, visit) : void()), ...); };
  if (const auto* unary = std::get_if<Unary>(&expr.node)) {
    descend(unary->operand);
  } else if (const auto* binary = std::get_if<Binary>(&expr.node)) {
    descend(binary->left, binary->right);
  } else if (const auto* choice = std::get_if<Conditional>(&expr.node)) {
    descend(choice->condition, choice->when_true, choice->when_false);
  } else if (const auto* index = std::get_if<Index>(&expr.node)) {
    descend(index->base);
    for (const Subscript& subscript : index->subscripts) descend(subscript.first, subscript.last);
  } else if (const auto* literal = std::get_if<ContainerLiteral>(&expr.node)) {
    for (const ExprPtr& element : literal->elements) descend(element);
  } else if (const auto* tuple = std::get_if<TupleLiteral>(&expr.node)) {
    for (const ExprPtr& member : tuple->members) descend(member);
  } else if (const auto* member = std::get_if<Member>(&expr.node)) {
    descend(member->tuple);
  } else if (const auto* call = std::get_if<Call>(&expr.node)) {
    for (const ExprPtr& argument : call->arguments) descend(argument);
  }
}

void walk(const Stmt& stmt, const std::function<bool(const Stmt&)>& visit) {
  if (!visit(stmt)) return;
  for (const Stmt* part : children_of(stmt).statements) {
    if (part != nullptr) walk(*part, visit);
  }
}

void walk_expressions(const Stmt& stmt, const std::function<bool(const Expr&)>& visit) {
  walk(stmt, [&](const Stmt& inner) {
    for (const Expr* expr : children_of(inner).expressions) {
      if (expr != nullptr) walk(*expr, visit);
    }
    return true;
  });
}

void for_each_write(const Stmt& stmt, const std::function<void(const Symbol*, const Expr*)>& visit) {
  walk(stmt, [&](const Stmt& inner) {
    if (const auto* local = std::get_if<Declaration>(&inner.node))
      visit(&named_symbol(*local->symbol), local->initialiser.get());
    if (const auto* assignment = std::get_if<Assignment>(&inner.node))
      visit(root_of(*assignment->target), assignment->value.get());
    if (const auto* loop = std::get_if<ForEach>(&inner.node))
      visit(loop->variable.get(), loop->container.get());
    return true;
  });
}

const Expr* picked_from(const Expr& expr) {
  if (const auto* member = std::get_if<Member>(&expr.node)) return member->tuple.get();
  const auto* index = std::get_if<Index>(&expr.node);
  return index != nullptr ? index->base.get() : nullptr;
}

const Expr& without_indices(const Expr& expr) {
  const Expr* whole = picked_from(expr);
  return whole == nullptr ? expr : without_indices(*whole);
}

const Symbol* symbol_of(const Expr& expr) {
  const auto* name = std::get_if<Name>(&expr.node);
  return name == nullptr ? nullptr : name->symbol;
}

const Symbol* root_of(const Expr& expr) { return symbol_of(without_indices(expr)); }

bool asks_only_for_sizes(const Expr& expr) {
  using enum Intrinsic;
  const auto* call = std::get_if<Call>(&expr.node);
  if (call == nullptr) return false;
  constexpr std::array queries = {Size, NumElements, Dims, Rows, Cols};
  return std::ranges::count(queries, call->intrinsic) > 0;
}

bool reads_target(const Expr& expr) {
  const auto* call = std::get_if<Call>(&expr.node);
  return call != nullptr && call->intrinsic == Intrinsic::Target;
}

bool adds_to_target(const Stmt& stmt) {
  bool adds = false;
  walk(stmt, [&](const Stmt& inner) {
    adds = adds || std::holds_alternative<TargetIncrement>(inner.node);
    return !adds;
  });
  if (adds) return true;
  walk_expressions(stmt, [&](const Expr& expr) {
    const auto* call = std::get_if<Call>(&expr.node);
    adds = adds || (call != nullptr && call->name.ends_with("_lp"));
    return !adds;
  });
  return adds;
}

const Stmt* find_break(const Stmt& body) {
  const Stmt* found = nullptr;
  walk(body, [&](const Stmt& stmt) {
    if (found == nullptr && std::holds_alternative<Break>(stmt.node)) found = &stmt;
    return std::holds_alternative<Block>(stmt.node) || std::holds_alternative<If>(stmt.node);
  });
  return found;
}

}  // namespace dampc
