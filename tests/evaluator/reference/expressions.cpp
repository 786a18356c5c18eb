#include "evaluator/reference/interpreter.hpp"
#include "evaluator/reference/operations.hpp"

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
      for (const Number item : chosen.items) pick.indices.push_back(std::get<Int>(item));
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

Value Interpreter::compute(const ast::Call& call) {
  std::vector<Value> values(call.arguments.size());
  if (call.function != nullptr) {
    for (std::size_t i = 0; i < values.size(); ++i) values[i] = evaluate(*call.arguments[i]);
    return broadcast(call, std::move(values));
  }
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
      return invoke(function, std::move(scalars)).items[0];
    });
  }

  std::vector<std::size_t> summed;
  for (std::size_t i = 0; i < arguments.size(); ++i) {
    const ast::Type wanted = function.parameters[i]->type;
    const ast::Type given = call.arguments[i]->type;
    if (function.broadcast == ast::Broadcast::Summed && given.rank() > wanted.rank()) summed.push_back(i);
    if (function.broadcast == ast::Broadcast::Flat && wanted == ast::Type{ast::Base::Real, 1}) {
      arguments[i] = flattened(arguments[i], given);
    }
  }
  if (summed.empty()) return invoke(function, std::move(arguments));

  const Int length = arguments[summed[0]].dims[0];
  std::vector<Value> wholes;
  for (const std::size_t i : summed) {
    if (arguments[i].dims[0] != length) fail("the arguments differ in size");
    wholes.push_back(std::move(arguments[i]));
  }
  double total = 0;
  for (Int row = 0; row < length; ++row) {
    for (std::size_t k = 0; k < summed.size(); ++k) arguments[summed[k]] = element(wholes[k], row);
    total += real_of(invoke(function, arguments).items[0]);
  }
  return scalar(total);
}

Value Interpreter::invoke(const ast::Function& function, std::vector<Value> arguments) {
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
  callee.perform(*function.body);
  return promoted(std::move(callee.returned_), function.result);
}

}  // namespace dampc::reference
