#include "evaluator/reference/operations.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace dampc::reference {
namespace {

using ast::Base;
using ast::BinaryOp;

template <typename T>
std::optional<bool> compare(BinaryOp op, T a, T b) {
  if (op == BinaryOp::Equal) return a == b;
  if (op == BinaryOp::NotEqual) return a != b;
  if (op == BinaryOp::Less) return a < b;
  if (op == BinaryOp::LessEqual) return a <= b;
  if (op == BinaryOp::Greater) return a > b;
  if (op == BinaryOp::GreaterEqual) return a >= b;
  return std::nullopt;
}

Int int_arithmetic(BinaryOp op, __int128 a, __int128 b) {
  __int128 wide = 0;
  if (op == BinaryOp::Add) {
    wide = a + b;
  } else if (op == BinaryOp::Subtract) {
    wide = a - b;
  } else if (op == BinaryOp::Multiply || op == BinaryOp::ElementMultiply) {
    wide = a * b;
  } else {
    if (b == 0) fail("division by zero");
    wide = op == BinaryOp::Modulo ? a % b : a / b;
  }
  if (wide != static_cast<Int>(wide)) fail("integer overflow");
  return static_cast<Int>(wide);
}

/// One of the operands may be real.
template <typename Left, typename Right>
Number complex_arithmetic(BinaryOp op, Left a, Right b) {
  if (op == BinaryOp::Equal || op == BinaryOp::NotEqual) return Int{(a == b) == (op == BinaryOp::Equal)};
  if (op == BinaryOp::Power || op == BinaryOp::ElementPower) return std::pow(a, b);
  if (op == BinaryOp::Add) return a + b;
  if (op == BinaryOp::Subtract) return a - b;
  return op == BinaryOp::Multiply || op == BinaryOp::ElementMultiply ? a * b : a / b;
}

Number combine(BinaryOp op, const Number& left, const Number& right) {
  const auto* x = std::get_if<Complex>(&left);
  const auto* y = std::get_if<Complex>(&right);
  if (x != nullptr)
    return y != nullptr ? complex_arithmetic(op, *x, *y) : complex_arithmetic(op, *x, real_of(right));
  if (y != nullptr) return complex_arithmetic(op, real_of(left), *y);
  const double a = real_of(left);
  const double b = real_of(right);
  if (op == BinaryOp::Power || op == BinaryOp::ElementPower) return std::pow(a, b);
  if (std::holds_alternative<Int>(left) && std::holds_alternative<Int>(right)) {
    if (const auto holds = compare(op, std::get<Int>(left), std::get<Int>(right))) return Int{*holds};
    return int_arithmetic(op, std::get<Int>(left), std::get<Int>(right));
  }
  if (const auto holds = compare(op, a, b)) return Int{*holds};
  if (op == BinaryOp::Add) return a + b;
  if (op == BinaryOp::Subtract) return a - b;
  return op == BinaryOp::Multiply || op == BinaryOp::ElementMultiply ? a * b : a / b;
}

Value matrix_product(const Value& left, Base left_base, const Value& right, Base right_base) {
  const Int rows = left_base == Base::RowVector ? 1 : left.dims.front();
  const Int inner = left_base == Base::Vector ? 1 : left.dims.back();
  const Int cols = right_base == Base::Vector ? 1 : right.dims.back();
  if (inner != (right_base == Base::RowVector ? 1 : right.dims.front())) fail("the factors differ in size");

  Value result;
  if (left_base != Base::RowVector) result.dims.push_back(rows);
  if (right_base != Base::Vector) result.dims.push_back(cols);
  for (Int i = 0; i < rows; ++i) {
    for (Int j = 0; j < cols; ++j) {
      Number total = 0.0;
      for (Int k = 0; k < inner; ++k) {
        total = combine(BinaryOp::Add, total,
                        combine(BinaryOp::Multiply, left.items[i * inner + k], right.items[k * cols + j]));
      }
      result.items.emplace_back(total);
    }
  }
  return result;
}

Value segment(const Value& value, Int first, Int count) {
  if (count < 0 || count > value.dims[0]) fail("a segment has a bad length");
  return select(value, {range(first, first + count - 1)});
}

Value appended(const Value& front, const Value& back) {
  if (front.dims[0] == 0) return back;
  if (back.dims[0] == 0) return front;
  if (!std::equal(front.dims.begin() + 1, front.dims.end(), back.dims.begin() + 1)) {
    fail("the elements differ in size");
  }
  Value result = front;
  result.dims[0] += back.dims[0];
  result.items.insert(result.items.end(), back.items.begin(), back.items.end());
  return result;
}

/// As in Stan, a vector counts as a matrix of one column, and a row vector as one of one row.
Value sizes_of(const Value& value, Base base) {
  Dims dims = value.dims;
  if (base == Base::Vector) dims.push_back(1);
  if (base == Base::RowVector) dims.insert(dims.end() - 1, 1);
  return {{std::ssize(dims)}, {dims.begin(), dims.end()}};
}

Value repeated(const std::vector<const Value*>& arguments) {
  const Value& part = *arguments[0];
  Dims dims;
  for (std::size_t i = 1; i < arguments.size(); ++i) dims.push_back(int_of(*arguments[i]));
  dims.insert(dims.end(), part.dims.begin(), part.dims.end());
  Value result = filled(dims, 0.0);
  for (std::size_t i = 0; i < result.items.size(); ++i) result.items[i] = part.items[i % part.items.size()];
  return result;
}

}  // namespace

Value map_elements(const std::vector<Value>& arguments,
                   const std::function<Number(const std::vector<Number>&)>& function) {
  Value result;
  for (const Value& argument : arguments) {
    if (argument.dims.empty()) continue;
    if (!result.dims.empty() && result.dims != argument.dims) fail("the operands differ in size");
    result.dims = argument.dims;
  }
  std::vector<Number> numbers(arguments.size());
  for (Int i = 0; i < count_of(result.dims); ++i) {
    for (std::size_t k = 0; k < arguments.size(); ++k) {
      numbers[k] = arguments[k].items[arguments[k].dims.empty() ? 0 : i];
    }
    result.items.push_back(function(numbers));
  }
  return result;
}

Value apply_unary(ast::UnaryOp op, const Value& operand) {
  if (op == ast::UnaryOp::Plus) return operand;
  if (op == ast::UnaryOp::Transpose) return transposed(operand);
  if (op == ast::UnaryOp::Not) return scalar(Int{!is_true(operand)});
  Value result = operand;
  for (Number& item : result.items) item = combine(BinaryOp::Multiply, Int{-1}, item);
  return result;
}

Value apply_binary(BinaryOp op, const Value& left, ast::Type left_type, const Value& right,
                   ast::Type right_type) {
  if (left.dims.empty() && right.dims.empty()) return scalar(combine(op, left.items[0], right.items[0]));
  if (op == BinaryOp::Multiply && !left.dims.empty() && !right.dims.empty()) {
    return matrix_product(left, left_type.base, right, right_type.base);
  }
  return map_elements({left, right}, [op](const auto& pair) { return combine(op, pair[0], pair[1]); });
}

Value apply_intrinsic(ast::Intrinsic intrinsic, const std::vector<const Value*>& arguments, ast::Type type) {
  const Value& x = *arguments[0];
  const auto integer = [&](std::size_t i) { return int_of(*arguments[i]); };
  switch (intrinsic) {
    case ast::Intrinsic::Size:
      return scalar(type.array_rank > 0 ? x.dims[0] : count_of(x.dims));
    case ast::Intrinsic::NumElements:
      return scalar(count_of(x.dims));
    case ast::Intrinsic::Dims:
      return sizes_of(x, type.base);
    case ast::Intrinsic::Rows:
      return scalar(type.base == Base::RowVector ? 1 : x.dims.front());
    case ast::Intrinsic::Cols:
      return scalar(type.base == Base::Vector ? 1 : x.dims.back());
    case ast::Intrinsic::RepArray:
      return repeated(arguments);
    case ast::Intrinsic::Head:
      return segment(x, 1, integer(1));
    case ast::Intrinsic::Tail:
      return segment(x, x.dims[0] - integer(1) + 1, integer(1));
    case ast::Intrinsic::Segment:
      return segment(x, integer(1), integer(2));
    case ast::Intrinsic::Reverse: {
      Pick backwards = range(1, x.dims[0]);
      std::ranges::reverse(backwards.indices);
      return select(x, {backwards});
    }
    case ast::Intrinsic::AppendArray:
      return appended(x, *arguments[1]);
    case ast::Intrinsic::ToArray1d:
      return flattened(x, type);
    case ast::Intrinsic::ToComplex:
      return map_elements({x, arguments.size() > 1 ? *arguments[1] : scalar(0.0)},
                          [](const auto& parts) { return Complex(real_of(parts[0]), real_of(parts[1])); });
    case ast::Intrinsic::GetReal:
      return map_elements({x}, [](const auto& z) { return complex_of(z[0]).real(); });
    case ast::Intrinsic::GetImag:
      return map_elements({x}, [](const auto& z) { return complex_of(z[0]).imag(); });
    case ast::Intrinsic::Target:
    case ast::Intrinsic::None:
      break;
  }
  throw std::logic_error("not an intrinsic");
}

Value flattened(const Value& value, ast::Type type) {
  const bool is_matrix = type.base == Base::Matrix && type.array_rank == 0;
  return {{count_of(value.dims)}, is_matrix ? transposed(value).items : value.items};
}

}  // namespace dampc::reference
