#include <cmath>
#include <utility>

#include "check/function_names.hpp"
#include "evaluator/reference/interpreter.hpp"
#include "evaluator/reference/operations.hpp"
#include "syntax/walk.hpp"

namespace dampc::reference {

Value Interpreter::evaluate(const ast::Expr& expr) {
  return promoted(std::visit([&](const auto& node) { return this->compute(node); }, expr.node), expr.type);
}

const Value& Interpreter::borrow(const ast::Expr& expr, Value& spare) {
  if (const auto* name = std::get_if<ast::Name>(&expr.node)) return variables_.at(name->symbol);
  return spare = evaluate(expr);
}

std::vector<Pick> Interpreter::picks_of(const ast::Index& index, const Dims& dims) {
  std::vector<Pick> picks;
  for (const ast::Subscript& subscript : index.subscripts) {
    if (subscript.is_range) {
      const Int first = subscript.first ? int_of(evaluate(*subscript.first)) : 1;
      picks.push_back(range(first, subscript.last ? int_of(evaluate(*subscript.last)) : dims[picks.size()]));
    } else {
      const Value chosen = evaluate(*subscript.first);
      Pick& pick = picks.emplace_back(Pick{{}, !chosen.dims.empty()});
      for (const Number& item : chosen.items) pick.indices.push_back(std::get<Int>(item));
    }
  }
  return picks;
}

Value Interpreter::compute(const ast::IntLiteral& literal) { return scalar(literal.value); }

Value Interpreter::compute(const ast::RealLiteral& literal) { return scalar(literal.value); }

Value Interpreter::compute(const ast::Name& name) { return variables_.at(name.symbol); }

Value Interpreter::compute(const ast::Unary& unary) {
  return apply_unary(unary.op, evaluate(*unary.operand));
}

Value Interpreter::compute(const ast::Binary& binary) {
  const Value left = evaluate(*binary.left);
  if (binary.op == ast::BinaryOp::And) return scalar(Int{is_true(left) && is_true(evaluate(*binary.right))});
  if (binary.op == ast::BinaryOp::Or) return scalar(Int{is_true(left) || is_true(evaluate(*binary.right))});
  return apply_binary(binary.op, left, binary.left->type, evaluate(*binary.right), binary.right->type);
}

Value Interpreter::compute(const ast::Conditional& conditional) {
  return evaluate(is_true(evaluate(*conditional.condition)) ? *conditional.when_true
                                                            : *conditional.when_false);
}

Value Interpreter::compute(const ast::Index& index) {
  Value spare;
  const Value& base = borrow(*index.base, spare);
  return select(base, picks_of(index, base.dims));
}

Value Interpreter::compute(const ast::ContainerLiteral& literal) {
  std::vector<Value> elements;
  elements.reserve(literal.elements.size());
  for (const auto& item : literal.elements) elements.push_back(evaluate(*item));
  return stacked(elements);
}

Value Interpreter::compute(const ast::TupleLiteral& literal) {
  std::vector<Value> members;
  members.reserve(literal.members.size());
  for (const auto& member : literal.members) members.push_back(evaluate(*member));
  return scalar(tuple_holding(std::move(members)));
}

Value Interpreter::compute(const ast::Member& member) {
  const Value tuple = evaluate(*member.tuple);
  return members_of(tuple)[member.index];
}

Value Interpreter::compute(const ast::Call& call) {
  std::vector<Value> values(call.arguments.size());
  if (call.function != nullptr) {
    for (std::size_t i = 0; i < values.size(); ++i) values[i] = evaluate(*call.arguments[i]);
    const bool outer = tally_.drops_constants;
    if (call.name == "if_constant") return outer && is_constant(*call.arguments[0]) ? values[0] : scalar(0.0);
    tally_.drops_constants = outer && (call.is_unnormalised || !is_density(call.name));
    Value result = broadcast(call, std::move(values));
    tally_.drops_constants = outer;
    return result;
  }
  if (call.intrinsic == ast::Intrinsic::ToComplex && values.empty()) return scalar(Complex());
  std::vector<const Value*> borrowed(values.size());
  for (std::size_t i = 0; i < values.size(); ++i) borrowed[i] = &borrow(*call.arguments[i], values[i]);
  return apply_intrinsic(call.intrinsic, borrowed, call.arguments[0]->type);
}

Value Interpreter::broadcast(const ast::Call& call, std::vector<Value> arguments) {
  const ast::Function& function = *call.function;
  if (function.broadcast == ast::Broadcast::Elementwise) {
    return map_elements(arguments, [&](const std::vector<Number>& numbers) {
      std::vector<Value> scalars(numbers.size());
      for (std::size_t i = 0; i < numbers.size(); ++i) scalars[i] = scalar(numbers[i]);
      return invoke(call, std::move(scalars)).items[0];
    });
  }

  std::vector<std::size_t> summed;
  for (std::size_t i = 0; i < arguments.size(); ++i) {
    const ast::Type wanted = function.parameters[i]->type;
    const ast::Type given = call.arguments[i]->type;
    if (function.broadcast == ast::Broadcast::Summed && given.rank() > wanted.rank()) summed.push_back(i);
    if (function.broadcast == ast::Broadcast::Flat && wanted.base == ast::Base::Real &&
        wanted.array_rank == 1) {
      arguments[i] = flattened(arguments[i], given);
    }
  }
  if (summed.empty()) return invoke(call, std::move(arguments));

  const Int length = arguments[summed[0]].dims[0];
  std::vector<Value> wholes;
  for (const std::size_t i : summed) {
    if (arguments[i].dims[0] != length) fail("the arguments differ in size");
    wholes.push_back(std::move(arguments[i]));
  }
  if (length == 0 && call.checks_when_empty) {
    std::vector<std::optional<Value>> present(arguments.begin(), arguments.end());
    for (const std::size_t i : summed) present[i].reset();
    check_without(function, present);
  }
  double total = 0;
  for (Int row = 0; row < length; ++row) {
    for (std::size_t k = 0; k < summed.size(); ++k) arguments[summed[k]] = element(wholes[k], row);
    total += real_of(invoke(call, arguments).items[0]);
  }
  return scalar(total);
}

Value Interpreter::invoke(const ast::Call& call, std::vector<Value> arguments) {
  const ast::Function& function = *call.function;
  if (!function.body) {
    if (function.is_random()) return scalar((*tally_.uniforms)());
    std::vector<double> reals(arguments.size());
    for (std::size_t i = 0; i < reals.size(); ++i) reals[i] = real_of(arguments[i].items[0]);
    return scalar(apply_primitive(function.name, reals));
  }
  Variables locals;
  for (std::size_t i = 0; i < arguments.size(); ++i) {
    const ast::Symbol& parameter = *function.parameters[i];
    locals[&parameter] = promoted(std::move(arguments[i]), parameter.type);
  }
  Interpreter callee(locals, tally_);
  for (std::size_t i = 0; i < arguments.size() && tally_.drops_constants; ++i) {
    if (is_constant(*call.arguments[i])) callee.constants_.insert(function.parameters[i].get());
  }
  const bool is_dropped_if_infinite =
      tally_.drops_constants && callee.constants_.size() == arguments.size() && is_density(function.name) &&
      function.span.source->is_library && !function.is_derived;
  callee.perform(*function.body);
  if (is_dropped_if_infinite && std::isinf(real_of(callee.returned_.items[0]))) return scalar(0.0);
  return promoted(std::move(callee.returned_), function.result);
}

bool Interpreter::is_constant(const ast::Expr& expr) const {
  bool result = true;
  walk(expr, [&](const ast::Expr& part) {
    const ast::Symbol* symbol = symbol_of(part);
    if (part.type.base == ast::Base::Int) return false;
    result = result && (symbol == nullptr || is_data(*symbol) || constants_.contains(symbol));
    return result;
  });
  return result;
}

bool Interpreter::can_evaluate(const ast::Expr& expr) const {
  bool result = true;
  walk(expr, [&](const ast::Expr& part) {
    result = result && (symbol_of(part) == nullptr || variables_.contains(symbol_of(part)));
    return result;
  });
  return result;
}

// The library's checks are at the top level of a distribution, or of a function that it calls there.
void Interpreter::check_without(const ast::Function& function,
                                const std::vector<std::optional<Value>>& arguments) {
  Variables locals;
  for (std::size_t i = 0; i < arguments.size(); ++i) {
    const ast::Symbol& parameter = *function.parameters[i];
    if (const std::optional<Value>& argument = arguments[i])
      locals[&parameter] = promoted(*argument, parameter.type);
  }
  Interpreter callee(locals, tally_);
  for (const ast::StmtPtr& stmt : std::get<ast::Block>(function.body->node).statements) {
    std::set<const ast::Symbol*> own;
    walk(*stmt, [&](const ast::Stmt& inner) {
      if (const auto* loop = std::get_if<ast::ForRange>(&inner.node)) own.insert(loop->variable.get());
      if (const auto* local = std::get_if<ast::Declaration>(&inner.node)) own.insert(local->symbol.get());
      return true;
    });
    bool is_complete = true;
    walk_expressions(*stmt, [&](const ast::Expr& expr) {
      const ast::Symbol* symbol = symbol_of(expr);
      is_complete = is_complete && (symbol == nullptr || locals.contains(symbol) || own.contains(symbol));
      return true;
    });
    if (is_complete) {
      callee.perform(*stmt);
      continue;
    }
    for_each_write(*stmt, [&](const ast::Symbol* symbol, const ast::Expr*) { locals.erase(symbol); });
    const ast::Expr* whole = nullptr;
    if (const auto* exit = std::get_if<ast::Return>(&stmt->node)) whole = exit->value.get();
    if (const auto* plain = std::get_if<ast::CallStatement>(&stmt->node)) whole = plain->call.get();
    if (const auto* local = std::get_if<ast::Declaration>(&stmt->node)) whole = local->initialiser.get();
    const auto* call = whole != nullptr ? std::get_if<ast::Call>(&whole->node) : nullptr;
    if (call == nullptr || call->function == nullptr || !call->function->body) continue;
    std::vector<std::optional<Value>> present;
    present.reserve(call->arguments.size());
    for (const ast::ExprPtr& argument : call->arguments)
      present.push_back(callee.can_evaluate(*argument) ? std::optional(callee.evaluate(*argument))
                                                       : std::nullopt);
    if (call->function->broadcast != ast::Broadcast::Elementwise) check_without(*call->function, present);
  }
}

}  // namespace dampc::reference
