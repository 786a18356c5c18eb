#include <fmt/core.h>

#include <cmath>
#include <limits>

#include "evaluator/reference/interpreter.hpp"
#include "evaluator/reference/operations.hpp"
#include "syntax/walk.hpp"

namespace dampc::reference {
namespace {

Number undefined_number(ast::Type type) {
  constexpr double nan = std::numeric_limits<double>::quiet_NaN();
  if (type.base == ast::Base::Int) return std::numeric_limits<Int>::min();
  return type.is_complex ? Number(Complex(nan, nan)) : Number(nan);
}

/// Makes one value of `type` from the undefined leaves that were declared for it, from the one numbered
/// `next` on. Their first `outer` indices are those of the arrays around it.
Value undefined_whole(ast::Type type, std::ptrdiff_t outer, const std::vector<Dims>& leaves,
                      std::size_t& next) {
  const Dims dims(leaves[next].begin() + outer, leaves[next].begin() + outer + type.rank());
  if (type.base != ast::Base::Tuple) {
    next += type.is_complex ? 2 : 1;
    return filled(dims, undefined_number(type));
  }
  std::vector<Value> members;
  for (const ast::Type member : *type.members)
    members.push_back(undefined_whole(member, outer + type.rank(), leaves, next));
  return filled(dims, tuple_holding(std::move(members)));
}

}  // namespace

Dims Interpreter::dims_of(const ast::Declaration& declaration) {
  Dims dims;
  for (const auto& size : declaration.sizes) dims.push_back(int_of(evaluate(*size)));
  return dims;
}

void Interpreter::assign(const ast::Expr& target, const Value& value) {
  if (const auto* name = std::get_if<ast::Name>(&target.node)) {
    store(variables_.at(name->symbol), {}, value);
    return;
  }
  if (const auto* member = std::get_if<ast::Member>(&target.node)) {
    std::vector<Value> members = members_of(evaluate(*member->tuple));
    store(members[member->index], {}, value);
    return assign(*member->tuple, scalar(tuple_holding(std::move(members))));
  }
  const auto& index = std::get<ast::Index>(target.node);
  if (const auto* name = std::get_if<ast::Name>(&index.base->node)) {
    Value& whole = variables_.at(name->symbol);
    store(whole, picks_of(index, whole.dims), value);
    return;
  }
  Value part = evaluate(*index.base);
  store(part, picks_of(index, part.dims), value);
  assign(*index.base, part);
}

Interpreter::Flow Interpreter::perform(const ast::Stmt& stmt) {
  const Span outer = tally_.place;
  if (!stmt.span.source->is_library) tally_.place = stmt.span;
  const Flow flow = std::visit([&](const auto& node) { return this->execute(node); }, stmt.node);
  tally_.place = outer;
  return flow;
}

Interpreter::Flow Interpreter::execute(const ast::Declaration& declaration) {
  const ast::Symbol& symbol = *declaration.symbol;
  if (symbol.type.is_compound()) {
    variables_[&symbol] = evaluate(*declaration.initialiser);
    return Flow::Next;
  }
  if (!symbol.is_assigned && declaration.initialiser && is_constant(*declaration.initialiser))
    constants_.insert(&symbol);
  Value& value = variables_[&symbol] = filled(dims_of(declaration), undefined_number(symbol.type));
  if (declaration.initialiser) store(value, {}, promoted(evaluate(*declaration.initialiser), symbol.type));
  if (symbol.whole && &symbol == symbol.whole->leaves.back()) {
    std::vector<Dims> leaves;
    for (const ast::Symbol* leaf : symbol.whole->leaves) leaves.push_back(variables_.at(leaf).dims);
    std::size_t next = 0;
    variables_[symbol.whole.get()] = undefined_whole(symbol.whole->type, 0, leaves, next);
  }
  return Flow::Next;
}

Interpreter::Flow Interpreter::execute(const ast::Assignment& assignment) {
  const ast::Expr& target = *assignment.target;
  Value value = evaluate(*assignment.value);
  if (assignment.op) {
    value = apply_binary(*assignment.op, evaluate(target), target.type, value, assignment.value->type);
  }
  assign(target, promoted(std::move(value), target.type));
  return Flow::Next;
}

Interpreter::Flow Interpreter::execute(const ast::TargetIncrement& increment) {
  const Value value = evaluate(*increment.value);
  for (const Number& item : value.items) {
    (increment.is_jacobian ? tally_.jacobian : tally_.target) += real_of(item);
    tally_.magnitude += std::abs(real_of(item));
  }
  return Flow::Next;
}

Interpreter::Flow Interpreter::execute(const ast::Block& block) {
  for (const auto& stmt : block.statements) {
    if (const Flow flow = perform(*stmt); flow != Flow::Next) return flow;
  }
  return Flow::Next;
}

Interpreter::Flow Interpreter::execute(const ast::If& branch) {
  if (is_true(evaluate(*branch.condition))) return perform(*branch.then_branch);
  return branch.else_branch ? perform(*branch.else_branch) : Flow::Next;
}

Interpreter::Flow Interpreter::execute(const ast::ForRange& loop) {
  const Int first = int_of(evaluate(*loop.first));
  Flow flow = Flow::Next;
  for (Int i = first; flow != Flow::Break && flow != Flow::Return && i <= int_of(evaluate(*loop.last)); ++i) {
    variables_[loop.variable.get()] = scalar(i);
    flow = perform(*loop.body);
  }
  return flow == Flow::Return ? flow : Flow::Next;
}

Interpreter::Flow Interpreter::execute(const ast::ForEach& loop) {
  const auto read = [&] {
    const Value whole = evaluate(*loop.container);
    return loop.container->type.array_rank == 0 ? flattened(whole, loop.container->type) : whole;
  };
  const ast::Symbol* variable = symbol_of(*loop.container);
  Value container = read();
  Flow flow = Flow::Next;
  for (Int i = 0; i < container.dims[0] && flow != Flow::Break && flow != Flow::Return; ++i) {
    if (variable != nullptr && variable->is_assigned) container = read();
    variables_[loop.variable.get()] = element(container, i);
    flow = perform(*loop.body);
  }
  return flow == Flow::Return ? flow : Flow::Next;
}

Interpreter::Flow Interpreter::execute(const ast::While& loop) {
  Flow flow = Flow::Next;
  while (flow != Flow::Break && flow != Flow::Return && is_true(evaluate(*loop.condition))) {
    flow = perform(*loop.body);
  }
  return flow == Flow::Return ? flow : Flow::Next;
}

Interpreter::Flow Interpreter::execute(const ast::Break& /*jump*/) { return Flow::Break; }

Interpreter::Flow Interpreter::execute(const ast::Continue& /*jump*/) { return Flow::Continue; }

Interpreter::Flow Interpreter::execute(const ast::Return& exit) {
  if (exit.value) returned_ = evaluate(*exit.value);
  return Flow::Return;
}

Interpreter::Flow Interpreter::execute(const ast::CallStatement& statement) {
  evaluate(*statement.call);
  return Flow::Next;
}

Interpreter::Flow Interpreter::execute(const ast::Message& message) {
  std::string text;
  for (const auto& part : message.parts) {
    if (const auto* words = std::get_if<std::string>(&part)) {
      text += *words;
      continue;
    }
    const Value value = evaluate(*std::get<ast::ExprPtr>(part));
    for (const Number& item : value.items) text += fmt::format("{}", real_of(item));
  }
  if (message.kind == ast::MessageKind::Print) return Flow::Next;
  throw Stop{message.kind == ast::MessageKind::Reject ? Status::Rejected : Status::Failed, text};
}

}  // namespace dampc::reference
