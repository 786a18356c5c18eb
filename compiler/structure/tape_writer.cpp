#include "structure/tape_writer.hpp"

#include <cmath>

#include "ir/integer_arithmetic.hpp"

namespace dampc::structure {

using ir::Code;
using Step = Tape::Code;

Tape::Index TapeWriter::node_of(Traced real) {
  return real.is_constant() ? tape_.add({.constant = real.real()}) : real.node;
}

Tape::Index TapeWriter::join(Step code, Traced x, Traced y) {
  if (x.is_constant() && y.is_constant()) return no_node;
  return tape_.add({.code = code, .a = node_of(x), .b = node_of(y)});
}

bool TapeWriter::assume(Traced condition) {
  if (!condition.is_constant()) tape_.guards.push_back({condition.node, condition.word != 0});
  return condition.word != 0;
}

Traced TapeWriter::add(Traced x, Traced y) {
  const double sum = x.real() + y.real();
  if (x.is_constant()) std::swap(x, y);
  if (!y.is_constant()) return Traced::of(sum, join(Step::Add, x, y));
  if (x.is_constant() || y.real() == 0) return Traced::of(sum, x.node);
  return Traced::of(sum, tape_.add({.code = Step::Shift, .a = x.node, .constant = y.real()}));
}

// A product with a zero of the data is a constant, which keeps dummy variables sparse.
Traced TapeWriter::scale(Traced x, double factor) {
  const double product = x.real() * factor;
  if (x.is_constant() || factor == 0) return Traced::of(product);
  if (factor == 1) return x;
  return Traced::of(product, tape_.add({.code = Step::Scale, .a = x.node, .constant = factor}));
}

Traced TapeWriter::multiply(Traced x, Traced y) {
  if (x.is_constant()) return scale(y, x.real());
  if (y.is_constant()) return scale(x, y.real());
  return Traced::of(x.real() * y.real(), join(Step::Multiply, x, y));
}

Traced TapeWriter::call(const ir::Primitive& primitive, Traced x, Traced y) {
  static const ir::Primitive* const logarithm = &ir::primitive("log");
  static const ir::Primitive* const exponential = &ir::primitive("exp");
  static const ir::Primitive* const power = &ir::primitive("pow");
  if (primitive.unary == nullptr) {
    if (&primitive == power && y.is_constant() && y.real() == 2) return multiply(x, x);
    const Traced result = Traced::of(primitive.binary(x.real(), y.real()), join(Step::Binary, x, y));
    if (!result.is_constant()) tape_.nodes.back().binary = primitive.binary;
    return result;
  }
  const double result = primitive.unary(x.real());
  if (x.is_constant()) return Traced::of(result);
  // The log of a positive parameter is its coordinate, in which a lognormal prior is quadratic.
  const Tape::Node& inner = tape_.nodes[x.node];
  if (&primitive == logarithm && inner.code == Step::Unary && inner.unary == exponential->unary)
    return Traced::of(result, inner.a);
  return Traced::of(result, tape_.add({.code = Step::Unary, .a = x.node, .unary = primitive.unary}));
}

Traced TapeWriter::select(ir::Type type, Traced condition, Traced yes, Traced no) {
  if (condition.is_constant() || type == ir::Type::Int) return assume(condition) ? yes : no;
  const auto node = [&](Traced side) {
    return node_of(type == ir::Type::Real ? side : Traced::of(static_cast<double>(side.word), side.node));
  };
  return {condition.word != 0 ? yes.word : no.word,
          tape_.add({.code = Step::Select, .a = condition.node, .b = node(yes), .c = node(no)})};
}

Traced TapeWriter::of_reals(const ir::Op& op, Traced x, Traced y) {
  const auto compare = [&](Step code, bool holds) { return Traced{holds ? 1 : 0, join(code, x, y)}; };
  switch (op.code) {
    case Code::Add:
      return add(x, y);
    case Code::Subtract:
      if (x.is_constant() || y.is_constant()) return add(x, scale(y, -1));
      return Traced::of(x.real() - y.real(), join(Step::Subtract, x, y));
    case Code::Multiply:
      return multiply(x, y);
    case Code::Divide:
      if (!x.is_constant() && y.is_constant()) return scale(x, 1 / y.real());
      return Traced::of(x.real() / y.real(), join(Step::Divide, x, y));
    case Code::Negate:
      return scale(x, -1);
    case Code::Less:
      return compare(Step::Less, x.real() < y.real());
    case Code::LessEqual:
      return compare(Step::LessEqual, x.real() <= y.real());
    case Code::Equal:
      return compare(Step::Equal, x.real() == y.real());
    case Code::ToInt:
      return {ir::saturated(x.real())};
    default:
      return call(*op.primitive, x, y);
  }
}

// One of the operands is not constant.
Traced TapeWriter::of_truths(Code code, Traced x, Traced y) {
  if (code == Code::Not) return {x.word == 0 ? 1 : 0, join(Step::Equal, x, Traced::of(0))};
  if (x.is_constant()) std::swap(x, y);
  const bool is_and = code == Code::And;
  if (y.is_constant()) return (y.word != 0) == is_and ? x : y;
  return {is_and ? x.word & y.word : x.word | y.word, join(is_and ? Step::And : Step::Or, x, y)};
}

Traced TapeWriter::apply(const ir::Op& op, Traced x, Traced y, Traced z) {
  if (op.code == Code::Select) return select(op.type, x, y, z);
  if (op.operands[0]->type == ir::Type::Real) return of_reals(op, x, y);
  if (op.code == Code::ToReal) return Traced::of(static_cast<double>(x.word));
  if (!x.is_constant() || !y.is_constant()) return of_truths(op.code, x, y);
  return {ir::integer_arithmetic(op.code, x.word, y.word)};
}

}  // namespace dampc::structure
