#include <boost/math/special_functions/digamma.hpp>
#include <boost/math/special_functions/trigamma.hpp>
#include <cmath>
#include <limits>
#include <map>

#include "evaluator/reference/operations.hpp"
#include "support/special_functions.hpp"

namespace dampc::reference {
namespace {

namespace policies = boost::math::policies;
using Quiet = policies::policy<policies::domain_error<policies::ignore_error>,
                               policies::pole_error<policies::ignore_error>,
                               policies::overflow_error<policies::ignore_error>>;

double stop_gradient(double x) { return x; }
double log1p_square(double x) { return std::abs(x) < 1 ? std::log1p(x * x) : 2 * std::log(std::hypot(1, x)); }
double digamma(double x) { return boost::math::digamma(x, Quiet()); }
double trigamma(double x) { return boost::math::trigamma(x, Quiet()); }

}  // namespace

Number apply_primitive(const std::string& name, const std::vector<double>& arguments) {
  static const std::map<std::string, double (*)(double)> unary = {{"exp", ::exp},
                                                                  {"exp2", ::exp2},
                                                                  {"expm1", ::expm1},
                                                                  {"log", ::log},
                                                                  {"log1p", ::log1p},
                                                                  {"log2", ::log2},
                                                                  {"log10", ::log10},
                                                                  {"sqrt", ::sqrt},
                                                                  {"cbrt", ::cbrt},
                                                                  {"sin", ::sin},
                                                                  {"cos", ::cos},
                                                                  {"tan", ::tan},
                                                                  {"asin", ::asin},
                                                                  {"acos", ::acos},
                                                                  {"atan", ::atan},
                                                                  {"sinh", ::sinh},
                                                                  {"cosh", ::cosh},
                                                                  {"tanh", ::tanh},
                                                                  {"asinh", ::asinh},
                                                                  {"acosh", ::acosh},
                                                                  {"atanh", ::atanh},
                                                                  {"erf", ::erf},
                                                                  {"erfc", ::erfc},
                                                                  {"tgamma", ::tgamma},
                                                                  {"lgamma", ::lgamma},
                                                                  {"floor", ::floor},
                                                                  {"ceil", ::ceil},
                                                                  {"round", ::round},
                                                                  {"trunc", ::trunc},
                                                                  {"abs", ::fabs},
                                                                  {"digamma", digamma},
                                                                  {"lambert_w0", lambert_w0},
                                                                  {"lambert_wm1", lambert_wm1},
                                                                  {"trigamma", trigamma},
                                                                  {"sided_abs", ::fabs},
                                                                  {"stop_gradient", stop_gradient},
                                                                  {"log1p_square", log1p_square}};
  static const std::map<std::string, double (*)(double, double)> binary = {
      {"pow", ::pow},         {"hypot", ::hypot},     {"atan2", ::atan2},    {"fmod", ::fmod},
      {"bessel_j", bessel_j}, {"bessel_y", bessel_y}, {"bessel_k", bessel_k}};
  static const std::map<std::string, double> constants = {
      {"positive_infinity", std::numeric_limits<double>::infinity()},
      {"not_a_number", std::numeric_limits<double>::quiet_NaN()}};

  if (arguments.empty()) return constants.at(name);
  if (arguments.size() == 2) return binary.at(name)(arguments[0], arguments[1]);
  if (name != "to_int") return unary.at(name)(arguments[0]);
  if (!(arguments[0] >= -0x1p63 && arguments[0] < 0x1p63))
    throw Stop{Status::Rejected, "to_int: out of range"};
  return static_cast<Int>(arguments[0]);
}

}  // namespace dampc::reference
