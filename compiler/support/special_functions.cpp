#include "support/special_functions.hpp"

#include <boost/math/special_functions/bessel.hpp>
#include <boost/math/special_functions/digamma.hpp>
#include <boost/math/special_functions/lambert_w.hpp>
#include <boost/math/special_functions/polygamma.hpp>
#include <boost/math/special_functions/trigamma.hpp>
#include <cmath>
#include <limits>

namespace dampc {
namespace {

namespace policies = boost::math::policies;
using Quiet = policies::policy<
    policies::domain_error<policies::ignore_error>, policies::pole_error<policies::ignore_error>,
    policies::overflow_error<policies::ignore_error>, policies::rounding_error<policies::ignore_error>,
    policies::evaluation_error<policies::ignore_error>, policies::promote_double<false>>;

using Limits = std::numeric_limits<double>;

/// Boost's recurrences count in an int.
bool is_bessel_point(double order, double x) {
  return !std::isnan(x) && std::abs(order) < std::numeric_limits<int>::max();
}

}  // namespace

double log_gamma(double x) noexcept {
  int sign = 0;  // std::lgamma would write this to a global
  return lgamma_r(x, &sign);
}

double digamma(double x) noexcept { return std::isnan(x) ? x : boost::math::digamma(x, Quiet()); }

double trigamma(double x) noexcept { return std::isnan(x) ? x : boost::math::trigamma(x, Quiet()); }

double tetragamma(double x) noexcept { return std::isnan(x) ? x : boost::math::polygamma(2, x, Quiet()); }

double bessel_j(double order, double x) noexcept {
  if (!is_bessel_point(order, x)) return Limits::quiet_NaN();
  return std::isinf(x) ? 0 : boost::math::cyl_bessel_j(static_cast<int>(order), x, Quiet());
}

double bessel_y(double order, double x) noexcept {
  if (!is_bessel_point(order, x) || x < 0) return Limits::quiet_NaN();
  if (std::isinf(x)) return 0;
  const int n = static_cast<int>(order);
  const double value = x == 0 ? Limits::infinity() : boost::math::cyl_neumann(std::abs(n), x, Quiet());
  // Boost does not keep the sign of an overflow.
  return (n < 0 && n % 2 != 0 ? -1 : 1) * (std::isfinite(value) ? value : -Limits::infinity());
}

double bessel_k(double order, double x) noexcept {
  if (!is_bessel_point(order, x) || x < 0) return Limits::quiet_NaN();
  if (std::isinf(x)) return 0;
  if (x == 0) return Limits::infinity();
  // The recurrence starts from K of order 0, which must not underflow where the result does not.
  const auto value =
      static_cast<double>(x > 700 ? boost::math::cyl_bessel_k(static_cast<int>(order), 1.0L * x, Quiet())
                                  : boost::math::cyl_bessel_k(static_cast<int>(order), x, Quiet()));
  return std::isnan(value) ? Limits::infinity() : value;
}

double lambert_w0(double x) noexcept {
  if (std::isnan(x) || x < -std::exp(-1.0)) return Limits::quiet_NaN();
  return std::isinf(x) ? x : boost::math::lambert_w0(x, Quiet());
}

// Boost formats a message, which could throw, only for arguments that are refused here.
double lambert_wm1(double x) noexcept {  // NOLINT(bugprone-exception-escape)
  if (std::isnan(x) || x < -std::exp(-1.0) || x > 0) return Limits::quiet_NaN();
  if (x < -Limits::min()) return boost::math::lambert_wm1(x, Quiet());
  // Boost takes no subnormal number. Each round gains nearly three digits.
  double w = std::log(-x);
  for (int round = 0; round < 6; ++round) w = std::log(-x) - std::log(-w);
  return w;
}

double log1p_square(double x) noexcept {
  return x * x > 1e300 ? 2 * std::log(std::abs(x)) : std::log1p(x * x);
}

}  // namespace dampc
