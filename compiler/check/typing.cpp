#include "check/typing.hpp"

#include <algorithm>
#include <array>

#include "syntax/compound.hpp"

namespace dampc {
namespace {

using ast::Base;
using ast::Type;

/// Returns whether the type is a vector, row vector or matrix.
bool is_linear(Type type) { return type.array_rank == 0 && type.rank() > 0; }

Type promoted(Type type) { return type.base == Base::Int ? Type{Base::Real, type.array_rank} : type; }

/// These take no tuple. They keep the shape, and change the kind of its numbers.
Type as_real(Type type) { return {promoted(type).base, type.array_rank}; }
Type as_complex(Type type) { return {promoted(type).base, type.array_rank, true}; }

Type number_in(Type type) {
  return type.is_complex ? complex_type : type.base == Base::Int ? int_type : real_type;
}

bool are_like_tuples(Type a, Type b) {
  return a.base == Base::Tuple && b.base == Base::Tuple && a.array_rank == b.array_rank &&
         a.members->size() == b.members->size();
}

std::optional<Type> provided(bool condition, Type type) {
  return condition ? std::optional(type) : std::nullopt;
}

/// Returns the type of an operation on two containers of one type, or on a container and a scalar.
std::optional<Type> pairwise_type(Type left, Type right) {
  if (is_scalar(left)) return provided(is_linear(right), right);
  return provided(is_linear(left) && (is_scalar(right) || right == left), left);
}

std::optional<Type> product_type(Type left, Type right) {
  if (is_scalar(left) || is_scalar(right)) return pairwise_type(left, right);
  if (left == row_vector_type && right == vector_type) return real_type;
  if (left == vector_type && right == row_vector_type) return matrix_type;
  if (left == row_vector_type && right == matrix_type) return row_vector_type;
  return provided(left == matrix_type && (right == vector_type || right == matrix_type), right);
}

/// Returns the type that a broadcasting function sees in an argument with more indices than its parameter.
std::optional<Type> element_seen(ast::Broadcast broadcast, Type argument) {
  if (argument.base == Base::Tuple) return std::nullopt;
  const Type scalar = number_in(argument);
  switch (broadcast) {
    case ast::Broadcast::Elementwise:
      return scalar;
    case ast::Broadcast::Summed:
      if (argument.array_rank > 0) return argument.with_rank(argument.array_rank - 1);
      return provided(argument.rank() == 1, scalar);
    case ast::Broadcast::Flat:
      return provided(is_linear(argument), scalar.with_rank(1));
    case ast::Broadcast::None:
      break;
  }
  return std::nullopt;
}

std::optional<Type> complex_binary_type(ast::BinaryOp op, Type left, Type right) {
  using enum ast::BinaryOp;
  const std::optional<Type> shape = binary_type(op, as_real(left), as_real(right));
  if (!shape) return std::nullopt;
  return *shape == int_type ? provided(op == Equal || op == NotEqual, int_type) : as_complex(*shape);
}

/// The parts have one shape, or one of them is a scalar. Only a scalar may come without its imaginary part.
std::optional<Type> to_complex_type(std::span<const Type> parts) {
  if (parts.size() > 2 || std::ranges::any_of(parts, &Type::is_compound)) return std::nullopt;
  if (std::ranges::all_of(parts, is_scalar)) return complex_type;
  if (parts.size() == 1) return std::nullopt;
  const std::optional<Type> shape = binary_type(ast::BinaryOp::ElementPower, parts[0], parts[1]);
  return shape ? std::optional(as_complex(*shape)) : std::nullopt;
}

}  // namespace

bool holds_only_ints(Type type) {
  return type.base == Base::Tuple ? std::ranges::all_of(*type.members, holds_only_ints)
                                  : type.base == Base::Int;
}

std::optional<int> count_promotions(Type from, Type to) {
  if (from == to) return 0;
  if (promoted(from) == to) return 1;
  if (from.base != Base::Tuple)
    return as_complex(from) == to ? std::optional(from.base == Base::Int ? 2 : 1) : std::nullopt;
  if (!are_like_tuples(from, to)) return std::nullopt;
  int total = 0;
  for (std::size_t k = 0; k < from.members->size(); ++k) {
    const std::optional<int> own = count_promotions((*from.members)[k], (*to.members)[k]);
    if (!own) return std::nullopt;
    total += *own;
  }
  return total;
}

std::optional<Type> common_type(Type a, Type b) {
  if (!are_like_tuples(a, b)) return converts(a, b) ? b : provided(converts(b, a), a);
  std::vector<Type> members;
  for (std::size_t k = 0; k < a.members->size(); ++k) {
    const std::optional<Type> member = common_type((*a.members)[k], (*b.members)[k]);
    if (!member) return std::nullopt;
    members.push_back(*member);
  }
  return tuple_of(std::move(members)).with_rank(a.array_rank);
}

std::optional<Type> unary_type(ast::UnaryOp op, Type operand) {
  if (operand.base == Base::Tuple) return std::nullopt;
  if (op == ast::UnaryOp::Not) return provided(is_scalar(operand), int_type);
  if (op != ast::UnaryOp::Transpose) return operand;
  if (!is_linear(operand)) return std::nullopt;
  if (operand.base != Base::Matrix)
    operand.base = operand.base == Base::Vector ? Base::RowVector : Base::Vector;
  return operand;
}

std::optional<Type> binary_type(ast::BinaryOp op, Type left, Type right) {
  using enum ast::BinaryOp;
  if (left.base == Base::Tuple || right.base == Base::Tuple) return std::nullopt;
  if (left.is_complex || right.is_complex) return complex_binary_type(op, left, right);
  const bool scalars = is_scalar(left) && is_scalar(right);
  switch (op) {
    case Modulo:
    case IntDivide:
      return provided(left == int_type && right == int_type, int_type);
    case Or:
    case And:
    case Equal:
    case NotEqual:
    case Less:
    case LessEqual:
    case Greater:
    case GreaterEqual:
      return provided(scalars, int_type);
    case Add:
    case Subtract:
    case ElementMultiply:
    case ElementDivide:
      return scalars ? common_type(left, right) : pairwise_type(left, right);
    case Multiply:
      return scalars ? common_type(left, right) : product_type(left, right);
    case Divide:
      if (scalars) return common_type(left, right);
      return is_scalar(left) || is_scalar(right) ? pairwise_type(left, right) : std::nullopt;
    case Power:
    case ElementPower:
      if (is_scalar(left)) return promoted(right);
      return provided(is_scalar(right) || promoted(left) == promoted(right), promoted(left));
  }
  return std::nullopt;
}

std::optional<Match> match_call(const ast::Function& function, std::span<const Type> arguments) {
  if (arguments.size() != function.parameters.size()) return std::nullopt;
  Match match{function.result};
  std::optional<Type> shape;
  bool is_shaped_by_ints = true;
  for (std::size_t i = 0; i < arguments.size(); ++i) {
    const Type parameter = function.parameters[i]->type;
    std::optional<Type> seen = arguments[i];
    if (!converts(arguments[i], parameter)) {
      seen = element_seen(function.broadcast, arguments[i]);
      if (!seen || !converts(*seen, parameter)) return std::nullopt;
      match.broadcasts = true;
      if (function.broadcast == ast::Broadcast::Elementwise) {
        // Draws come as an array, from sequences of any kind.
        if (function.is_random() && arguments[i].rank() != 1) return std::nullopt;
        const Type own = function.is_random() ? Type{Base::Real, 1} : as_real(arguments[i]);
        // A vector or matrix cannot hold ints, so an array of ints may go with either.
        const bool holds_ints = arguments[i].base == Base::Int;
        if (shape && shape->rank() != own.rank()) return std::nullopt;
        if (shape && *shape != own && !holds_ints && !is_shaped_by_ints) return std::nullopt;
        if (!shape || !holds_ints) shape = own;
        is_shaped_by_ints = is_shaped_by_ints && holds_ints;
      }
    }
    match.promotions += count_promotions(*seen, parameter).value();
  }
  if (shape) {
    // A vector or matrix cannot hold ints.
    if (function.result == int_type && shape->base != Base::Real) return std::nullopt;
    match.result = {function.result == int_type ? Base::Int : shape->base, shape->array_rank,
                    function.result.is_complex};
  }
  return match;
}

std::span<const IntrinsicInfo> intrinsics() {
  using enum ast::Intrinsic;
  static constexpr std::array<IntrinsicInfo, 15> table = {{
      {"size", Size, "any value"},
      {"num_elements", NumElements, "any container"},
      {"dims", Dims, "any value"},
      {"rows", Rows, "vector, row_vector or matrix"},
      {"cols", Cols, "vector, row_vector or matrix"},
      {"rep_array", RepArray, "any value, then one to three ints"},
      {"head", Head, "vector, row_vector or array, int"},
      {"tail", Tail, "vector, row_vector or array, int"},
      {"segment", Segment, "vector, row_vector or array, int, int"},
      {"reverse", Reverse, "vector, row_vector or array"},
      {"append_array", AppendArray, "two arrays of one type"},
      {"to_array_1d", ToArray1d, "any container"},
      {"to_complex", ToComplex, "up to two reals, or two containers of one type, or a container and a real"},
      {"get_real", GetReal, "a complex number, or any container of them"},
      {"get_imag", GetImag, "a complex number, or any container of them"},
  }};
  return table;
}

std::optional<Type> intrinsic_type(ast::Intrinsic intrinsic, std::span<const Type> arguments) {
  using enum ast::Intrinsic;
  if (intrinsic == ToComplex) return to_complex_type(arguments);
  if (arguments.empty()) return std::nullopt;
  const Type first = arguments[0];
  const int rest = static_cast<int>(arguments.size()) - 1;
  if (intrinsic == AppendArray)
    return rest == 1 && first.array_rank > 0 ? common_type(first, arguments[1]) : std::nullopt;
  if (std::count(arguments.begin() + 1, arguments.end(), int_type) != rest) return std::nullopt;

  const bool is_sequence = first.array_rank > 0 || first.rank() == 1;
  const bool holds_numbers = first.base != Base::Tuple;
  switch (intrinsic) {
    case Size:
      return provided(rest == 0 && (holds_numbers || is_sequence), int_type);
    case NumElements:
      return provided(rest == 0 && first.rank() > 0 && holds_numbers, int_type);
    case Dims:
      return provided(rest == 0 && (holds_numbers || is_sequence), {Base::Int, 1});
    case Rows:
    case Cols:
      return provided(rest == 0 && is_linear(first), int_type);
    case RepArray:
      return provided(rest >= 1 && rest <= 3, first.with_rank(first.array_rank + rest));
    case Head:
    case Tail:
      return provided(rest == 1 && is_sequence, first);
    case Segment:
      return provided(rest == 2 && is_sequence, first);
    case Reverse:
      return provided(rest == 0 && is_sequence, first);
    case ToArray1d:
      return provided(rest == 0 && first.rank() > 0 && holds_numbers, number_in(first).with_rank(1));
    case GetReal:
    case GetImag:
      return provided(rest == 0 && holds_numbers, as_real(first));
    default:
      return std::nullopt;
  }
}

}  // namespace dampc
