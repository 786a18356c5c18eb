#include <doctest/doctest.h>

#include "solvers/closed_forms.hpp"

namespace dampc::testing {
namespace {

ClosedForms integrands() {
  return ClosedForms(R"(
    real inf() { return positive_infinity(); }
    real bell(real x, real xc, real mu, real sigma) { return exp(normal_lpdf(x | mu, sigma)); }
    real euler(real x, real xc, real a) { return x ^ (a - 1) * exp(-x); }
    real tails(real x, real xc, real a) { return inv(1 + square(x / a)); }
    real wave(real x, real xc, vector w) { return w[1] * sin(w[2] * x); }
    real kink(real x, real xc, real a) { return abs(x - a); }
    real poles(real x, real xc, real a, real b) { return x ^ (a - 1) * (x > 0.5 ? xc : 1 - x) ^ (b - 1); }
    real rounded(real x, real xc, real a) { return (1 - x) ^ -a; }
    real monomial(real x, real xc, real a) { return x ^ a; }
    real inner(real x, real xc, real a) { return integrate_1d_gauss_kronrod(bell, 0, x, 0, a); }
    real picky(real x, real xc, real a) { if (x > a) reject("too far"); return 1; }
    real old(real x, real xc, array[] real theta, array[] real r, array[] int n) {
      return x ^ n[1] * exp(-r[1] * theta[1] * x);
    })");
}

TEST_CASE("integrals and their derivatives have their closed forms") {
  const ClosedForms forms = integrands();
  for (const std::string integrate : {"integrate_1d_double_exponential", "integrate_1d_gauss_kronrod"}) {
    const auto check = [&](const char* arguments, const char* exact) {
      forms.check(integrate + arguments, exact, 2e-8);
    };
    check("(bell, -p[1], p[2], p[3], p[4])", "Phi((p[2] - p[3]) / p[4]) - Phi((-p[1] - p[3]) / p[4])");
    check("(bell, -inf(), p[2], p[3], p[4])", "Phi((p[2] - p[3]) / p[4])");
    check("(euler, 0, inf(), 3 + p[1])", "tgamma(3 + p[1])");
    check("(tails, -inf(), inf(), p[1])", "pi() * p[1]");
    check("(wave, 0, 30, p[1:2])", "p[1] * (1 - cos(30 * p[2])) / p[2]");
    check("(wave, p[3], p[3], p[1:2]) + p[4]", "p[4]");
    // The first nodes all miss this peak.
    check("(bell, 0, inf(), 100 * p[1], p[2]) * p[4]", "p[4]");
    check("(bell, -inf(), inf(), 1000, p[1]) * p[4]", "p[4]");
  }
  forms.check("integrate_1d_double_exponential(poles, 0, 1, p[2], p[3])", "beta(p[2], p[3])", 2e-8);
  forms.check("integrate_1d_double_exponential_tol(euler, 0, inf(), 1e-13, 0, 10, p[2])", "tgamma(p[2])",
              1e-12);
  forms.check("integrate_1d_gauss_kronrod_tol(kink, 0, 1, 1e-9, 0, 40, p[2])", "p[2] ^ 2 - p[2] + 0.5", 1e-7);
  forms.check("integrate_1d(old, 0, inf(), {p[1]}, x_r, x_i)", "6 / (2.5 * p[1]) ^ 4", 2e-8);
  forms.check("integrate_1d(old, 0, inf(), {p[1]}, x_i, x_i, 1e-12)", "6 / (3 * p[1]) ^ 4", 1e-12);
}

TEST_CASE("integrals are differentiated in loops and within other integrals") {
  const ClosedForms forms = integrands();
  forms.check("for (i in 1:20) target += log(integrate_1d_double_exponential(euler, 0, inf(), i * p[1]));",
              "for (i in 1:20) target += lgamma(i * p[1]);", 2e-8);
  forms.check(
      "integrate_1d_double_exponential(inner, 0, p[1], p[3])",
      "real z = p[1] / p[3]; target += p[1] * (Phi(z) - 0.5) + p[3] * expm1(-z * z / 2) / sqrt(2 * pi());",
      2e-8);
}

TEST_CASE("an integral that misses its tolerance is a solver's failure") {
  const ClosedForms forms = integrands();
  for (const std::string integrate : {"integrate_1d_double_exponential", "integrate_1d_gauss_kronrod"}) {
    forms.check_failure(integrate + "(monomial, 0, 1, -p[4])", integrate);
    forms.check_failure(integrate + "(monomial, 1, inf(), -p[1])", integrate);
    forms.check_failure(integrate + "(monomial, -1, 1, p[1])", "the integrand is nan at");
    forms.check_failure(integrate + "_tol(kink, 0, 1, 1e-12, 0, 4, p[2])", "above the tolerance");
    forms.check_rejection(integrate + "(picky, 0, 1, p[1])", "too far");
  }
  forms.check_failure("integrate_1d_double_exponential(rounded, 0, 1, p[1])", "infinite at 1. Use `xc`");
  forms.check_rejection("integrate_1d_gauss_kronrod(kink, p[1], p[2], 0)", "but must be in order");
  forms.check_error("integrate_1d(old, 0, 1, {p[1]}, x_r, x_i, -1)", "the relative tolerance is -1");
}

}  // namespace
}  // namespace dampc::testing
