#include "lower/complex.hpp"

#include "check/typing.hpp"
#include "lower/operators.hpp"
#include "lower/typed_tensors.hpp"

namespace dampc::lower {
namespace {

using ast::BinaryOp;

struct Complex {
  Value real = nullptr;
  Value imaginary = nullptr;
};

Complex read_complex(TensorBuilder& b, const Tensor& number) {
  const Tensor z = promote(b, number, complex_type);
  return {b.read(z.parts[0]), b.read(z.parts[1])};
}

Tensor element_at(const Tensor& tensor, const Indices& at) {
  return tensor.rank() == 0 ? tensor : view(tensor, {}, [at](const Indices&) { return at; });
}

/// The divisor is scaled first, so that the squares of its parts neither overflow nor vanish.
Complex quotient(TensorBuilder& b, Complex x, Complex y) {
  Value real_size = b.apply("abs", {y.real});
  Value imaginary_size = b.apply("abs", {y.imaginary});
  Value scale =
      b.apply("stop_gradient", {b.select(b.less(real_size, imaginary_size), imaginary_size, real_size)});
  Value c = b.divide(y.real, scale);
  Value d = b.divide(y.imaginary, scale);
  const auto dot = [&](Value p, Value q) {
    Value first = b.times(p, c);
    return b.plus(first, b.times(q, d));
  };
  Value divisor = dot(y.real, y.imaginary);
  return {b.divide(dot(x.real, x.imaginary), divisor), b.divide(dot(x.imaginary, b.negate(x.real)), divisor)};
}

/// The principal value, exp(y log x). A base of 0 is kept from the logarithm, and gives 0 ^ Re y.
Complex power(TensorBuilder& b, Complex x, Complex y) {
  Value zero = b.real(0);
  Value has_no_real_part = b.equal(x.real, zero);
  Value is_zero = b.both(has_no_real_part, b.equal(x.imaginary, zero));
  Value real = b.select(is_zero, b.real(1), x.real);
  Value modulus = b.apply("hypot", {real, x.imaginary});
  Value angle = b.apply("atan2", {x.imaginary, real});
  Value growth = b.apply("pow", {modulus, y.real});
  Value size = b.times(growth, b.apply("exp", {b.negate(b.times(y.imaginary, angle))}));
  Value turned = b.times(y.real, angle);
  Value phase = b.plus(turned, b.times(y.imaginary, b.apply("log", {modulus})));
  Value at_zero = b.apply("stop_gradient", {b.apply("pow", {zero, y.real})});
  // Only the first power has a slope at 0.
  Value is_first = b.equal(y.real, b.real(1));
  const auto part = [&](const char* wave, Value own, Value otherwise) {
    Value value = b.times(size, b.apply(wave, {phase}));
    return b.select(is_zero, b.select(is_first, own, otherwise), value);
  };
  return {part("cos", x.real, at_zero), part("sin", x.imaginary, zero)};
}

/// A real operand stays real, so that an infinite part is never multiplied by a zero that nobody wrote.
Tensor product(TensorBuilder& b, BinaryOp op, const Tensor& left, ast::Type left_type, const Tensor& right) {
  const auto times = [&](const Tensor& x, const Tensor& y) { return apply_binary(b, op, x, left_type, y); };
  const Tensor x = b.make_cheap(left);
  const Tensor y = b.make_cheap(right);
  if (!x.is_compound() || !y.is_compound()) {
    const auto part = [&](std::size_t k) {
      return x.is_compound() ? times(x.parts[k], y) : times(x, y.parts[k]);
    };
    const Tensor real = part(0);
    return make_complex(b, real, part(1));
  }
  const auto terms = [&](BinaryOp sign, std::size_t k) {
    const Tensor first = times(x.parts[0], y.parts[k]);
    return apply_binary(b, sign, first, real_type, times(x.parts[1], y.parts[1 - k]));
  };
  const Tensor real = terms(BinaryOp::Subtract, 0);
  return make_complex(b, real, terms(BinaryOp::Add, 1));
}

}  // namespace

Tensor make_complex(TensorBuilder& b, const Tensor& real, const Tensor& imaginary) {
  const Indices& dims = real.rank() > 0 ? real.dims : imaginary.dims;
  b.require_same_dims(imaginary.dims, dims, "the sizes do not match in `to_complex`: {} and {}");
  std::vector<Tensor> parts;
  for (const Tensor* given : {&real, &imaginary}) {
    const Tensor part = promote(b, *given, real_type);
    parts.push_back(part.rank() == dims.size() ? part : view(b.load_scalars(part), dims, [](const Indices&) {
      return Indices{};
    }));
  }
  return compound(std::move(parts), dims.size());
}

Tensor map_complex(TensorBuilder& b, const std::vector<Tensor>& operands, ast::Type result,
                   const std::string& what,
                   const std::function<Tensor(const std::vector<Tensor>&)>& function) {
  const Indices dims = common_dims(b, operands, what);
  if (dims.empty()) return function(operands);
  const auto allocate = [&] { return b.allocate("mapped", element_type(result), dims); };
  Tensor mapped = result.is_complex ? compound({allocate(), allocate()}, dims.size()) : allocate();
  b.for_each(dims, [&](const Indices& at) {
    std::vector<Tensor> numbers;
    numbers.reserve(operands.size());
    for (const Tensor& operand : operands) numbers.push_back(b.load_scalars(element_at(operand, at)));
    b.copy(function(numbers), element_at(mapped, at));
  });
  return mapped;
}

Tensor apply_complex_binary(TensorBuilder& b, BinaryOp op, const Tensor& left, ast::Type left_type,
                            const Tensor& right) {
  using enum BinaryOp;
  if (op == Equal || op == NotEqual) {
    const Complex x = read_complex(b, left);
    const Complex y = read_complex(b, right);
    Value has_same_real_part = b.equal(x.real, y.real);
    Value is_equal = b.both(has_same_real_part, b.equal(x.imaginary, y.imaginary));
    return scalar(int_of(b, op == Equal ? is_equal : b.invert(is_equal)));
  }
  if (op == Add || op == Subtract) {
    // The imaginary part of the one complex operand keeps the sign of its zero, which picks a branch of the
    // log.
    const auto real_part = [](const Tensor& x) { return x.is_compound() ? x.parts[0] : x; };
    const Tensor real = apply_binary(b, op, real_part(left), real_type, real_part(right));
    const Tensor imaginary = !right.is_compound() ? left.parts[1]
                             : left.is_compound()
                                 ? apply_binary(b, op, left.parts[1], real_type, right.parts[1])
                             : op == Add ? right.parts[1]
                                         : apply_unary(b, ast::UnaryOp::Minus, right.parts[1]);
    return make_complex(b, real, imaginary);
  }
  const bool is_power = op == Power || op == ElementPower;
  if (op == Multiply || op == ElementMultiply || (!is_power && !right.is_compound()))
    return product(b, op, left, left_type, right);
  return map_complex(b, {left, right}, complex_type, "this operation",
                     [&](const std::vector<Tensor>& numbers) {
                       const Complex x = read_complex(b, numbers[0]);
                       const Complex y = read_complex(b, numbers[1]);
                       const Complex z = is_power ? power(b, x, y) : quotient(b, x, y);
                       return compound({scalar(z.real), scalar(z.imaginary)}, 0);
                     });
}

}  // namespace dampc::lower
