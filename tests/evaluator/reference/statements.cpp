#include <fmt/core.h>

#include <cmath>
#include <limits>

#include "evaluator/reference/interpreter.hpp"
#include "evaluator/reference/operations.hpp"
#include "syntax/walk.hpp"

namespace dampc::reference {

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
  const Number unset = symbol.type.base == ast::Base::Int ? Number(std::numeric_limits<Int>::min())
                                                          : Number(std::numeric_limits<double>::quiet_NaN());
  if (!symbol.is_assigned && declaration.initialiser && is_constant(*declaration.initialiser))
    constants_.insert(&symbol);
  Value value = filled(dims_of(declaration), unset);
  if (declaration.initialiser) store(value, {}, promoted(evaluate(*declaration.initialiser), symbol.type));
  variables_[&symbol] = std::move(value);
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
  for (const Number item : value.items) {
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
    for (const Number item : value.items) text += fmt::format("{}", real_of(item));
  }
  if (message.kind == ast::MessageKind::Print) return Flow::Next;
  throw Stop{message.kind == ast::MessageKind::Reject ? Status::Rejected : Status::Failed, text};
}

}  // namespace dampc::reference
