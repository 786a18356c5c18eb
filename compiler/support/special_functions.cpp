#include "support/special_functions.hpp"

#include <boost/math/special_functions/digamma.hpp>
#include <boost/math/special_functions/polygamma.hpp>
#include <boost/math/special_functions/trigamma.hpp>
#include <cmath>

namespace dampc {
namespace {

namespace policies = boost::math::policies;
using Quiet = policies::policy<
    policies::domain_error<policies::ignore_error>, policies::pole_error<policies::ignore_error>,
    policies::overflow_error<policies::ignore_error>, policies::rounding_error<policies::ignore_error>,
    policies::evaluation_error<policies::ignore_error>, policies::promote_double<false>>;

}  // namespace

double log_gamma(double x) noexcept {
  int sign = 0;  // std::lgamma would write this to a global
  return lgamma_r(x, &sign);
}

double digamma(double x) noexcept { return std::isnan(x) ? x : boost::math::digamma(x, Quiet()); }

double trigamma(double x) noexcept { return std::isnan(x) ? x : boost::math::trigamma(x, Quiet()); }

double tetragamma(double x) noexcept { return std::isnan(x) ? x : boost::math::polygamma(2, x, Quiet()); }

double log1p_square(double x) noexcept {
  return x * x > 1e300 ? 2 * std::log(std::abs(x)) : std::log1p(x * x);
}

}  // namespace dampc
