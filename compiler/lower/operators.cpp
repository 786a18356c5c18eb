#include "lower/operators.hpp"

#include <stdexcept>
#include <utility>

#include "lower/complex.hpp"
#include "lower/dense_algebra.hpp"

namespace dampc::lower {
namespace {

using ast::BinaryOp;
using ir::Code;
using ir::Type;

Value divide_ints(TensorBuilder& b, Code code, Value x, Value y) {
  b.require(b.invert(b.equal(y, b.integer(0))), "an int is divided by {}", {y});
  if (code == Code::Divide) {
    Value overflows = b.both(b.equal(x, b.integer(ir::Range{}.low)), b.equal(y, b.integer(-1)));
    b.require(b.invert(overflows), "{} / {} overflows a 64-bit int", {x, y});
  }
  return b.pure(code, {x, y});
}

Value apply_to_scalars(TensorBuilder& b, BinaryOp op, Value x, Value y) {
  switch (op) {
    case BinaryOp::Equal:
      return int_of(b, b.equal(x, y));
    case BinaryOp::NotEqual:
      return int_of(b, b.invert(b.equal(x, y)));
    case BinaryOp::Less:
      return int_of(b, b.less(x, y));
    case BinaryOp::LessEqual:
      return int_of(b, b.less_equal(x, y));
    case BinaryOp::Greater:
      return int_of(b, b.less(y, x));
    case BinaryOp::GreaterEqual:
      return int_of(b, b.less_equal(y, x));
    case BinaryOp::Add:
      return b.checked(Code::Add, x, y);
    case BinaryOp::Subtract:
      return b.checked(Code::Subtract, x, y);
    case BinaryOp::Multiply:
    case BinaryOp::ElementMultiply:
      return b.checked(Code::Multiply, x, y);
    case BinaryOp::Divide:
    case BinaryOp::ElementDivide:
    case BinaryOp::IntDivide:
      return x->type == Type::Int ? divide_ints(b, Code::Divide, x, y) : b.divide(x, y);
    case BinaryOp::Modulo:
      return divide_ints(b, Code::Remainder, x, y);
    case BinaryOp::Power:
    case BinaryOp::ElementPower:
      return b.apply("pow", {x, y});
    default:
      throw std::logic_error("a logical operator reached arithmetic");
  }
}

Tensor outer_product(TensorBuilder& b, const Tensor& column, const Tensor& row) {
  return {.dims = {column.dims[0], row.dims[0]},
          .at = [&b, x = b.make_cheap(column), y = b.make_cheap(row)](const Indices& at) {
            Value first = b.read(x, {at[0]});
            return b.times(first, b.read(y, {at[1]}));
          }};
}

/// Sums over the last index of `left` and the first of `right`.
Tensor inner_product(TensorBuilder& b, Tensor left, Tensor right) {
  Value length = left.dims.back();
  b.require(b.equal(length, right.dims[0]),
            "the left side of `*` has {} columns, but the right side has {} rows", {length, right.dims[0]});
  if (std::optional<Tensor> product = dense_product(b, left, right)) return std::move(*product);
  Indices dims;
  if (left.rank() == 2) {
    dims.push_back(left.dims[0]);
    right = b.make_cheap(right);
  }
  if (right.rank() == 2) {
    dims.push_back(right.dims[1]);
    left = b.make_cheap(left);
  }
  const auto element = [&b, left, right, length](const Indices& at) {
    return b.sum(length, [&](Value k) {
      Value x = b.read(left, left.rank() == 2 ? Indices{at.front(), k} : Indices{k});
      return b.times(x, b.read(right, right.rank() == 2 ? Indices{k, at.back()} : Indices{k}));
    });
  };
  return dims.empty() ? scalar(element({})) : Tensor{.dims = dims, .at = element};
}

}  // namespace

Value truth_of(TensorBuilder& b, Value number) { return b.invert(b.equal(number, b.zero(number->type))); }

Value int_of(TensorBuilder& b, Value truth) { return b.select(truth, b.integer(1), b.integer(0)); }

Indices common_dims(TensorBuilder& b, const std::vector<Tensor>& operands, const std::string& what) {
  Indices dims;
  for (const Tensor& operand : operands) {
    if (operand.rank() == 0) continue;
    b.require_same_dims(dims, operand.dims, "the sizes do not match in " + what + ": {} and {}");
    if (dims.empty()) dims = operand.dims;
  }
  return dims;
}

Tensor map(TensorBuilder& b, const std::vector<Tensor>& operands, Type result, const std::string& what,
           const std::function<Value(const std::vector<Value>&)>& function) {
  const Indices dims = common_dims(b, operands, what);
  const auto element = [&b, operands, function, span = b.span](const Indices& indices) {
    std::vector<Value> values;
    values.reserve(operands.size());
    for (const Tensor& operand : operands)
      values.push_back(b.read(operand, operand.rank() > 0 ? indices : Indices{}));
    const Span consumer = std::exchange(b.span, span);
    Value value = function(values);
    b.span = consumer;
    return value;
  };
  return dims.empty() ? scalar(element({})) : Tensor{.element = result, .dims = dims, .at = element};
}

Tensor apply_unary(TensorBuilder& b, ast::UnaryOp op, const Tensor& operand) {
  if (operand.is_compound())
    return map_leaves(operand, [&](const Tensor& part) { return apply_unary(b, op, part); });
  switch (op) {
    case ast::UnaryOp::Minus:
      return map(b, {operand}, operand.element, "`-`", [&b](const std::vector<Value>& x) {
        return x[0]->type == Type::Int ? b.checked(Code::Subtract, b.integer(0), x[0]) : b.negate(x[0]);
      });
    case ast::UnaryOp::Not:
      return scalar(int_of(b, b.invert(truth_of(b, b.read(operand)))));
    case ast::UnaryOp::Transpose:
      if (operand.rank() != 2) return operand;
      return view(operand, {operand.dims[1], operand.dims[0]},
                  [](const Indices& at) { return Indices{at[1], at[0]}; });
    default:
      return operand;
  }
}

Tensor apply_binary(TensorBuilder& b, BinaryOp op, const Tensor& left, ast::Type left_type,
                    const Tensor& right) {
  if (left.is_compound() || right.is_compound()) return apply_complex_binary(b, op, left, left_type, right);
  if (op == BinaryOp::Multiply && left.rank() > 0 && right.rank() > 0) {
    return left_type.base == ast::Base::Vector ? outer_product(b, left, right)
                                               : inner_product(b, left, right);
  }
  const bool is_power = op == BinaryOp::Power || op == BinaryOp::ElementPower;
  const Type type =
      left.element == Type::Int && right.element == Type::Int && !is_power ? Type::Int : Type::Real;
  return map(b, {left, right}, type, "this operation", [&b, op, type](const std::vector<Value>& x) {
    Value first = b.convert(x[0], type);
    return apply_to_scalars(b, op, first, b.convert(x[1], type));
  });
}

}  // namespace dampc::lower
