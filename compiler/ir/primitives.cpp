#include "ir/primitives.hpp"

#include <cmath>
#include <numbers>
#include <stdexcept>
#include <string>

#include "ir/formula.hpp"
#include "support/special_functions.hpp"

namespace dampc::ir {
namespace {

using At = const Application&;
using std::numbers::inv_sqrtpi;
using std::numbers::ln10;
using std::numbers::ln2;

Formula squared(Formula x) { return x * x; }
Formula one_less_squared(Formula x) { return (1 - x) * (x + 1); }
Formula side_of(Formula x) { return x.constant(-1).unless(x.exceeds(0), 1); }
Formula length_of(Formula x, Formula y) { return x.with(x.builder->apply("hypot", {x.value, y.value})); }

/// A length has a cone where it is 0, as abs has a kink, and gets the same derivative there. So the distance
/// from a point to itself, which no parameter changes, leaves no NaN.
Formula unless_zero(At a, Formula derivative) { return derivative.unless(a.result.equals(0), 0); }

/// y x^(y - 1), from the result, so that it costs no second power.
Formula derivative_in_base(At a) {
  const Formula at_zero = a.x.constant(0).unless(a.y.equals(1), 1);
  const Formula elsewhere = a.y * (a.result / a.x);
  return a.x.with(a.x.builder->select(a.x.equals(0), at_zero.value, elsewhere.value));
}

/// At x = 0 the result is 0 for all y nearby, although the logarithm is infinite.
Formula derivative_in_exponent(At a) { return unless_zero(a, a.result * a.x.apply("log")); }

/// 2 x / (1 + x^2), which is 2 / x where the square overflows.
Formula derivative_of_log1p_square(At a) {
  Value is_far = squared(a.x).exceeds(1e300);
  return 2 * a.x.unless(is_far, 1) /
         a.x.with(a.x.builder->select(is_far, a.x.value, (squared(a.x) + 1).value));
}

/// The Bessel function whose order is `shift` more than that of the application.
Formula bessel_beside(At a, std::string_view name, double shift) {
  return a.x.with(a.x.builder->apply(name, {(a.x + shift).value, a.y.value}));
}

// clang-format off
constexpr Primitive primitives[] = {
    {"abs", [](double x) { return std::abs(x); }, nullptr,
     {[](At a) { return side_of(a.x).unless(a.x.equals(0), 0); }}, 0.3, 0.05},
    {"sided_abs", [](double x) { return std::abs(x); }, nullptr, {[](At a) { return side_of(a.x); }}, 0.3, 0.05},
    {"stop_gradient", [](double x) { return x; }, nullptr, {}, 0, 0},
    // It is gone before code is generated.
    {"if_constant", [](double x) { return x; }, nullptr, {}, 0, 0},
    {"sqrt", [](double x) { return std::sqrt(x); }, nullptr,
     {[](At a) { return unless_zero(a, 0.5 / a.result); }}, 4, 1.5},
    {"floor", [](double x) { return std::floor(x); }, nullptr, {}, 1, 0.2},
    {"ceil", [](double x) { return std::ceil(x); }, nullptr, {}, 1, 0.2},
    {"round", [](double x) { return std::round(x); }, nullptr, {}, 1, 0.2},
    {"trunc", [](double x) { return std::trunc(x); }, nullptr, {}, 1, 0.2},
    {"exp", [](double x) { return std::exp(x); }, nullptr, {[](At a) { return a.result; }}, 8, 1.8},
    {"log", [](double x) { return std::log(x); }, nullptr, {[](At a) { return 1 / a.x; }}, 8, 3},
    {"log1p", [](double x) { return std::log1p(x); }, nullptr, {[](At a) { return 1 / (a.x + 1); }}, 15, 4},
    {"log1p_square", log1p_square, nullptr, {derivative_of_log1p_square}, 15, 4},
    {"expm1", [](double x) { return std::expm1(x); }, nullptr, {[](At a) { return a.x.apply("exp"); }}, 20, 3},
    {"exp2", [](double x) { return std::exp2(x); }, nullptr, {[](At a) { return ln2 * a.result; }}},
    {"log2", [](double x) { return std::log2(x); }, nullptr, {[](At a) { return (1 / ln2) / a.x; }}},
    {"log10", [](double x) { return std::log10(x); }, nullptr, {[](At a) { return (1 / ln10) / a.x; }}},
    {"cbrt", [](double x) { return std::cbrt(x); }, nullptr, {[](At a) { return (1.0 / 3) / squared(a.result); }}},
    {"sin", [](double x) { return std::sin(x); }, nullptr, {[](At a) { return a.x.apply("cos"); }}},
    {"cos", [](double x) { return std::cos(x); }, nullptr, {[](At a) { return -a.x.apply("sin"); }}},
    {"tan", [](double x) { return std::tan(x); }, nullptr, {[](At a) { return squared(a.result) + 1; }}},
    {"asin", [](double x) { return std::asin(x); }, nullptr,
     {[](At a) { return 1 / one_less_squared(a.x).apply("sqrt"); }}},
    {"acos", [](double x) { return std::acos(x); }, nullptr,
     {[](At a) { return -1 / one_less_squared(a.x).apply("sqrt"); }}},
    {"atan", [](double x) { return std::atan(x); }, nullptr, {[](At a) { return 1 / (squared(a.x) + 1); }}},
    {"sinh", [](double x) { return std::sinh(x); }, nullptr, {[](At a) { return a.x.apply("cosh"); }}},
    {"cosh", [](double x) { return std::cosh(x); }, nullptr, {[](At a) { return a.x.apply("sinh"); }}},
    {"tanh", [](double x) { return std::tanh(x); }, nullptr,
     {[](At a) { return one_less_squared(a.result); }}, 20, 4},
    {"asinh", [](double x) { return std::asinh(x); }, nullptr,
     {[](At a) { return 1 / length_of(a.x, a.x.constant(1)); }}},
    {"acosh", [](double x) { return std::acosh(x); }, nullptr,
     {[](At a) { return 1 / ((a.x - 1).apply("sqrt") * (a.x + 1).apply("sqrt")); }}},
    {"atanh", [](double x) { return std::atanh(x); }, nullptr, {[](At a) { return 1 / one_less_squared(a.x); }}},
    {"erf", [](double x) { return std::erf(x); }, nullptr,
     {[](At a) { return 2 * inv_sqrtpi * (-squared(a.x)).apply("exp"); }}},
    {"erfc", [](double x) { return std::erfc(x); }, nullptr,
     {[](At a) { return -2 * inv_sqrtpi * (-squared(a.x)).apply("exp"); }}},
    {"tgamma", [](double x) { return std::tgamma(x); }, nullptr,
     {[](At a) { return a.result * a.x.apply("digamma"); }}, 80},
    {"lgamma", log_gamma, nullptr, {[](At a) { return a.x.apply("digamma"); }}, 40},
    {"digamma", digamma, nullptr, {[](At a) { return a.x.apply("trigamma"); }}, 30},
    {"trigamma", trigamma, nullptr, {[](At a) { return a.x.apply("tetragamma"); }}, 30},
    // Only derivatives call it, and they are not differentiated again.
    {"tetragamma", tetragamma, nullptr, {}, 100},
    {"lambert_w0", lambert_w0, nullptr, {[](At a) { return (-a.result).apply("exp") / (a.result + 1); }}, 40},
    {"lambert_wm1", lambert_wm1, nullptr, {[](At a) { return a.result / (a.result + 1) / a.x; }}, 150},
    {"bessel_j", nullptr, bessel_j,
     {nullptr, [](At a) { return 0.5 * (bessel_beside(a, "bessel_j", -1) - bessel_beside(a, "bessel_j", 1)); }}, 100},
    {"bessel_y", nullptr, bessel_y,
     {nullptr, [](At a) { return 0.5 * (bessel_beside(a, "bessel_y", -1) - bessel_beside(a, "bessel_y", 1)); }}, 100},
    {"bessel_k", nullptr, bessel_k,
     {nullptr, [](At a) { return -0.5 * (bessel_beside(a, "bessel_k", -1) + bessel_beside(a, "bessel_k", 1)); }}, 100},
    {"pow", nullptr, [](double x, double y) { return std::pow(x, y); },
     {derivative_in_base, derivative_in_exponent}, 25},
    {"atan2", nullptr, [](double x, double y) { return std::atan2(x, y); },
     {[](At a) { return a.y / length_of(a.x, a.y) / length_of(a.x, a.y); },
      [](At a) { return -a.x / length_of(a.x, a.y) / length_of(a.x, a.y); }}, 40},
    {"fmod", nullptr, [](double x, double y) { return std::fmod(x, y); },
     {[](At a) { return a.x.constant(1); }, [](At a) { return ((a.result - a.x) / a.y).apply("round"); }}, 20},
    {"hypot", nullptr, [](double x, double y) { return std::hypot(x, y); },
     {[](At a) { return unless_zero(a, a.x / a.result); }, [](At a) { return unless_zero(a, a.y / a.result); }}, 15},
};
// clang-format on

}  // namespace

const Primitive& primitive(std::string_view name) {
  for (const Primitive& candidate : primitives) {
    if (candidate.name == name) return candidate;
  }
  throw std::logic_error("there is no primitive called " + std::string(name));
}

}  // namespace dampc::ir
