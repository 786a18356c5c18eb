#include "codegen/vector_math.hpp"

#include <bit>
#include <cmath>
#include <limits>
#include <numbers>
#include <span>

#include "ir/ranges.hpp"

namespace dampc::codegen {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();
/// log 2 in two parts. The first has so few bits that its product with any exponent is exact.
constexpr double ln2_high = 0x1.62e42fefa3800p-1;
constexpr double ln2_low = 0x1.ef35793c76730p-45;
constexpr int mantissa_bits = 52;
constexpr int exponent_bias = 1023;

// Both are interpolants at Chebyshev nodes, lowest power first.
/// exp(r) for |r| <= log(2) / 2, with a relative error below 2e-17.
constexpr double exp_coefficients[] = {1,
                                       1,
                                       0.5000000000000001,
                                       0.16666666666666669,
                                       0.04166666666662413,
                                       0.008333333333330062,
                                       0.0013888888917213717,
                                       0.00019841269863053618,
                                       2.4801521295954376e-05,
                                       2.7557268459997064e-06,
                                       2.7620088445409746e-07,
                                       2.510038549551032e-08};
/// (2 atanh(s) / s - 2) / z in z = s^2 <= 0.02944, which puts a relative error below 5e-18 into the
/// logarithm.
constexpr double log_coefficients[] = {0.666666666666667,   0.3999999999989945,  0.28571428626001427,
                                       0.22222211130560726, 0.18182889433757515, 0.15331711346672997,
                                       0.14616576421644387};

class VectorMath {
 public:
  VectorMath(LlvmModule& m, int lanes) : m_(m), lanes_(lanes) {}

  /// exp(x) = 2^n exp(r), with n the integer nearest to x / log 2.
  Llvm exp(Llvm x, bool is_never_positive) {
    // Adding this rounds to an integer, and leaves that in the low bits.
    constexpr double rounder = 0x1.8p52;
    Llvm shifted = m_.multiply_add(x, real(std::numbers::log2e), real(rounder));
    Llvm n = minus(shifted, real(rounder));
    Llvm r = m_.multiply_add(n, real(-ln2_low), m_.multiply_add(n, real(-ln2_high), x));
    // Adding n to the exponent is right while the result is a normal number. Otherwise 2^n is applied in two
    // halves, which gives the other lanes the same bits.
    Llvm is_extreme =
        m_.any(is_never_positive ? m_.compare(LLVMRealULT, n, real(-1000))
                                 : m_.compare(LLVMRealUGT, m_.intrinsic("llvm.fabs", {n}), real(1000)));
    Llvm reduced = polynomial(exp_coefficients, r);
    Llvm result = m_.allocate(LLVMTypeOf(x));
    m_.store(from_bits(m_.binary(LLVMAdd, bits(reduced), bits(as_exponent(bits(shifted))))), result);
    m_.rarely(is_extreme, [&] {
      Llvm biased = m_.binary(LLVMAdd, bits(shifted), integer(std::int64_t{2} * exponent_bias));
      Llvm half = m_.binary(LLVMLShr, biased, integer(1));
      Llvm scaled = times(times(reduced, as_exponent(half)), as_exponent(m_.binary(LLVMSub, biased, half)));
      if (!is_never_positive)
        scaled = m_.select(m_.compare(LLVMRealOGT, shifted, real(rounder + 1100)), real(infinity), scaled);
      m_.store(m_.select(m_.compare(LLVMRealOLT, shifted, real(rounder - 1100)), real(0), scaled), result);
    });
    return m_.load(LLVMTypeOf(x), result);
  }

  /// Near 0 it comes from h = expm1(x / 2), which is the polynomial of `exp` without its first term.
  Llvm expm1(Llvm x, bool is_never_positive) {
    Llvm half = times(x, real(0.5));
    Llvm tail = polynomial(std::span(exp_coefficients).subspan(2), half);
    Llvm near_zero = m_.multiply_add(half, times(half, tail), half);
    near_zero =
        m_.intrinsic("llvm.copysign", {m_.multiply_add(near_zero, near_zero, plus(near_zero, near_zero)), x});
    Llvm is_near = m_.compare(LLVMRealOLT, m_.intrinsic("llvm.fabs", {x}), real(std::numbers::ln2));
    return m_.select(is_near, near_zero, minus(exp(x, is_never_positive), real(1)));
  }

  Llvm tanh(Llvm x) {
    Llvm drop = expm1(times(m_.intrinsic("llvm.fabs", {x}), real(-2)), true);
    return m_.intrinsic("llvm.copysign", {m_.binary(LLVMFDiv, drop, plus(drop, real(2))), x});
  }

  Llvm log(Llvm x) { return with_edges(x, log_of_positive(x, real(0))); }

  /// log(u) + (what rounding u = 1 + x lost) / u.
  Llvm log1p(Llvm x) {
    Llvm u = plus(x, real(1));
    Llvm lost = minus(x, minus(u, real(1)));
    return with_edges(u, log_of_positive(u, m_.binary(LLVMFDiv, lost, u)));
  }

  Llvm log1p_square(Llvm x) {
    Llvm square = times(x, x);
    Llvm is_far = m_.compare(LLVMRealOGT, square, real(1e300));
    Llvm result = log1p(m_.select(is_far, m_.intrinsic("llvm.fabs", {x}), square));
    return m_.select(is_far, plus(result, result), result);
  }

 private:
  /// log(x) + correction, where x = 2^n (1 + f) with 1 + f between sqrt(1/2) and sqrt(2).
  Llvm log_of_positive(Llvm x, Llvm correction) {
    Llvm is_subnormal = m_.compare(LLVMRealOLT, x, real(std::numeric_limits<double>::min()));
    Llvm normal = bits(m_.select(is_subnormal, times(x, real(0x1p54)), x));
    const auto root_half = std::bit_cast<std::int64_t>(std::numbers::sqrt2 / 2);
    Llvm moved = m_.binary(LLVMAdd, normal, integer(std::bit_cast<std::int64_t>(1.0) - root_half));
    Llvm fraction = m_.binary(LLVMAnd, moved, integer((std::int64_t{1} << mantissa_bits) - 1));
    Llvm f = minus(from_bits(m_.binary(LLVMAdd, fraction, integer(root_half))), real(1));
    // Put under the exponent of 2^52, the exponent's bits read as an integer.
    Llvm exponent = m_.binary(LLVMLShr, moved, integer(mantissa_bits));
    Llvm as_real = from_bits(m_.binary(LLVMOr, exponent, bits(real(0x1p52))));
    Llvm n = minus(as_real,
                   m_.select(is_subnormal, real(0x1p52 + exponent_bias + 54), real(0x1p52 + exponent_bias)));
    // log(1 + f) = 2 atanh(s) with s = f / (2 + f), and 2 s = f - s f.
    Llvm s = m_.binary(LLVMFDiv, f, plus(f, real(2)));
    Llvm z = times(s, s);
    Llvm bracket = m_.multiply_add(z, polynomial(log_coefficients, z), m_.negate(f));
    Llvm small = m_.multiply_add(s, bracket, m_.multiply_add(n, real(ln2_low), correction));
    return m_.multiply_add(n, real(ln2_high), plus(f, small));
  }

  Llvm with_edges(Llvm x, Llvm logarithm) {
    Llvm not_positive = m_.select(m_.compare(LLVMRealOEQ, x, real(0)), real(-infinity),
                                  real(std::numeric_limits<double>::quiet_NaN()));
    Llvm positive = m_.select(m_.compare(LLVMRealOLT, x, real(infinity)), logarithm, x);
    return m_.select(m_.compare(LLVMRealOGT, x, real(0)), positive, not_positive);
  }

  Llvm polynomial(std::span<const double> coefficients, Llvm x) {
    Llvm result = real(coefficients.back());
    for (std::size_t k = coefficients.size() - 1; k-- > 0;)
      result = m_.multiply_add(result, x, real(coefficients[k]));
    return result;
  }

  Llvm as_exponent(Llvm low_bits) { return from_bits(m_.binary(LLVMShl, low_bits, integer(mantissa_bits))); }
  Llvm real(double value) { return m_.real(value, lanes_); }
  Llvm integer(std::int64_t value) { return m_.integer(value, lanes_); }
  Llvm bits(Llvm x) { return m_.cast(LLVMBitCast, x, m_.int_type()); }
  Llvm from_bits(Llvm x) { return m_.cast(LLVMBitCast, x, m_.real_type()); }
  Llvm plus(Llvm a, Llvm b) { return m_.binary(LLVMFAdd, a, b); }
  Llvm minus(Llvm a, Llvm b) { return m_.binary(LLVMFSub, a, b); }
  Llvm times(Llvm a, Llvm b) { return m_.binary(LLVMFMul, a, b); }

  LlvmModule& m_;
  int lanes_;
};

Llvm call_scalar(LlvmModule& m, const ir::Primitive& primitive, const std::vector<Llvm>& operands) {
  const void* address = primitive.unary != nullptr ? reinterpret_cast<const void*>(primitive.unary)
                                                   : reinterpret_cast<const void*>(primitive.binary);
  return m.call_host("dampc_" + std::string(primitive.name), address, m.real_type(), operands,
                     {"memory", "willreturn"});
}

/// The lanes go through memory, because every call would spill the vectors anyway.
Llvm call_for_each_lane(LlvmModule& m, const ir::Primitive& primitive, const std::vector<Llvm>& operands) {
  const int lanes = LlvmModule::lane_count(operands[0]);
  LLVMTypeRef vector = LLVMTypeOf(operands[0]);
  std::vector<Llvm> arrays;
  for (Llvm operand : operands) m.store(operand, arrays.emplace_back(m.allocate(vector)));
  m.loop(m.integer(0), m.integer(lanes), 1, [&](Llvm lane) {
    std::vector<Llvm> scalars;
    scalars.reserve(arrays.size());
    for (Llvm array : arrays) scalars.push_back(m.load(m.real_type(), m.offset(array, lane)));
    m.store(call_scalar(m, primitive, scalars), m.offset(arrays[0], lane));
  });
  return m.load(vector, arrays[0]);
}

}  // namespace

Llvm emit_primitive(LlvmModule& m, const ir::Op& op, const std::vector<Llvm>& operands) {
  const ir::Primitive& primitive = *op.primitive;
  const std::string name(primitive.name);
  if (name == "stop_gradient") return operands[0];
  if (primitive.is_absolute_value()) return m.intrinsic("llvm.fabs", operands);
  if (name == "sqrt" || name == "floor" || name == "ceil" || name == "round" || name == "trunc")
    return m.intrinsic("llvm." + name, operands);
  const int lanes = LlvmModule::lane_count(operands[0]);
  if (lanes == 1) return call_scalar(m, primitive, operands);
  if (name == "exp") return VectorMath(m, lanes).exp(operands[0], ir::is_never_positive(op.operands[0]));
  if (name == "expm1") return VectorMath(m, lanes).expm1(operands[0], ir::is_never_positive(op.operands[0]));
  if (name == "tanh") return VectorMath(m, lanes).tanh(operands[0]);
  if (name == "log") return VectorMath(m, lanes).log(operands[0]);
  if (name == "log1p") return VectorMath(m, lanes).log1p(operands[0]);
  if (name == "log1p_square") return VectorMath(m, lanes).log1p_square(operands[0]);

  return call_for_each_lane(m, primitive, operands);
}

Llvm emit_row_power(LlvmModule& m, const ir::Op& op, const std::vector<Llvm>& operands) {
  // The error of the logarithm grows with the size of this product, by about a unit in the last place for
  // each 1.
  constexpr double max_log_power = 32;
  const int lanes = LlvmModule::lane_count(operands[0]);
  ir::Value exponent = op.operands[1];
  // A whole power may well be of negative numbers.
  if (lanes == 1 || (ir::is_constant(exponent) && exponent->real == std::floor(exponent->real)))
    return emit_primitive(m, op, operands);
  VectorMath math(m, lanes);
  Llvm product = m.binary(LLVMFMul, operands[1], math.log(operands[0]));
  Llvm is_hard = m.compare(LLVMRealUGT, m.intrinsic("llvm.fabs", {product}), m.real(max_log_power, lanes));
  Llvm power = math.exp(product, false);
  Llvm result = m.allocate(LLVMTypeOf(power));
  m.store(power, result);
  m.rarely(m.any(is_hard), [&] {
    m.store(m.select(is_hard, call_for_each_lane(m, *op.primitive, operands), power), result);
  });
  return m.load(LLVMTypeOf(power), result);
}

}  // namespace dampc::codegen
