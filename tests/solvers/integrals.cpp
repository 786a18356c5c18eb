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
    real spread(real x, real xc, real mu, real sigma) { return square(x - mu) * bell(x, xc, mu, sigma); }
    real by_hand(real x, real xc, real a, real b) { real z = (log(x) - a - 30 * b) * 1e4; return exp(-0.5 * z * z) / x; }
    real peaked(real x, real xc, real a) { return exp(gamma_lpdf(x | 1e6 * a, 1e-3)); }
    real spike(real x, real xc, real a) { return 1 + 1e-12 / (1e-24 + square(x - a)); }
    real steep(real x, real xc, real a) { return 1 + 1e7 * exp(-1e7 * a * x); }
    real mixture(real x, real xc, vector mu, real sigma) {
      vector[3] parts;
      for (k in 1:3) parts[k] = normal_lpdf(x | mu[k], sigma);
      return exp(log_sum_exp(parts));
    }
    real gammas(real x, real xc, real a) { return exp(log_mix(0.5, gamma_lpdf(x | 2, a), gamma_lpdf(x | 1e6, a))); }
    real observed(real x, real xc, vector y) { return exp(normal_lpdf(y | x, 1) + 60); }
    real stair(real x, real xc, real a, real b) { return x < a ? b * x : 2; }
    real stairs(real x, real xc, real a, real b) { return step(x - a) + 2 * step(x - b); }
    real onset(real x, real xc, real a) { return x > a ? exp(-x) : 0; }
    real box(real x, real xc, real a, real b) { return 1 + (x > a && x < a + 1e-4 * b ? 1e4 : 0.0); }
    real window(real x, real xc, real a, real b) { return square(x - a) < square(1e-4 * b) ? 1e4 : 0.0; }
    real counted(real x, real xc, real a) { return floor(x / a) * exp(-x); }
    real duty(real x, real xc, real a) { return sin(pi() * x) > a; }
    real gap(real x, real xc, real b) { return square(x > b / 2 ? xc : b - x); }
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

TEST_CASE("an integral finds a peak that lies between all of a rule's nodes") {
  const ClosedForms forms = integrands();
  for (const std::string integrate : {"integrate_1d_double_exponential", "integrate_1d_gauss_kronrod"}) {
    const auto check = [&](const char* arguments, const char* exact) {
      forms.check(integrate + arguments, exact, 2e-8);
    };
    check("(bell, -inf(), inf(), 1e6, 1) * p[4]", "p[4]");
    check("(bell, -inf(), inf(), 1e6 + p[1], p[2]) * p[4]", "p[4]");
    check("(bell, -inf(), 0, -1e20, 1e16 * p[2]) * p[4]", "p[4]");
    check("(bell, 0, inf(), 1e40, 1e38 * p[2]) * p[4]", "p[4]");
    check("(bell, 0, inf(), 1e-20, 1e-22 * p[2]) * p[4]", "p[4]");
    check("(bell, -1e300, 1e300, 3, p[2]) * p[4]", "p[4]");
    check("(bell, -1, 2, 0.3, 1e-6 * p[2]) * p[4]", "p[4]");
    check("_tol(bell, -inf(), inf(), 1e-9, 1e-9, 15, 1e6, p[2]) * p[4]", "p[4]");
    check("(spread, -inf(), inf(), 1e5, p[2])", "p[2] ^ 2");
    check("(by_hand, 0, inf(), 0.9, 0.3) * p[4]", "1e-4 * sqrt(2 * pi()) * p[4]");
    check("(peaked, 0, inf(), 1) * p[4]", "p[4]");
    check("(observed, -inf(), inf(), rep_vector(1e5 + p[1], 60)) * p[4]",
          "p[4] * exp(60) * (2 * pi()) ^ -29.5 / sqrt(60)");
    // Here the rest of the function would converge by itself.
    check("(spike, -1, 2, 0) * p[4]", "(3 + pi()) * p[4]");
    check("(steep, 0, 1, p[1])", "1 + inv(p[1])");
    check("(mixture, -inf(), inf(), [0, -3e4, 1e6]', p[2]) * p[4]", "3 * p[4]");
    check("(gammas, 0, inf(), 1) * p[4]", "p[4]");
    // The peak is outside the interval, and what is left underflows.
    check("(bell, 0, 1, 1e6, p[2]) + p[4]", "p[4]");
  }
}

TEST_CASE("integrals and their derivatives follow the jumps of an integrand") {
  const ClosedForms forms = integrands();
  for (const std::string integrate : {"integrate_1d_double_exponential", "integrate_1d_gauss_kronrod"}) {
    const auto check = [&](const char* arguments, const char* exact) {
      forms.check(integrate + arguments, exact, 2e-8);
    };
    check("(stair, 0, p[4], p[2], p[3])", "p[3] * p[2] ^ 2 / 2 + 2 * (p[4] - p[2])");
    // The jump is at a limit, and moves with it.
    check("(stair, 0, p[2], p[2], p[3])", "p[3] * p[2] ^ 2 / 2");
    check("(onset, p[2], inf(), p[2])", "exp(-p[2])");
    check("(onset, p[2] - 0.3, 1, p[2] - 0.3)", "exp(0.3 - p[2]) - exp(-1)");
    check("(counted, 0, 2 * p[1], p[1])", "exp(-p[1]) - exp(-2 * p[1])");
    // Both jumps are at one place.
    check("(stairs, 0, 1, 2 * p[2], p[3])", "3 - 2 * p[2] - 2 * p[3]");
    check("(box, 0, 1, p[2], p[3])", "1 + p[3]");
    check("(window, -inf(), inf(), p[1], p[3])", "2 * p[3]");
    check("(counted, 0, inf(), p[1])", "inv(expm1(p[1]))");
    check("(duty, 0, 20, p[2])", "10 - 20 * asin(p[2]) / pi()");
    check("(kink, 0, 1, p[2])", "p[2] ^ 2 - p[2] + 0.5");
  }
  forms.check("integrate_1d_double_exponential(gap, 0, p[4], p[4])", "p[4] ^ 3 / 3", 2e-8);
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
    forms.check_failure(integrate + "_tol(wave, 0, 3000, 1e-12, 0, 4, p[1:2])", "above the tolerance");
    forms.check_rejection(integrate + "(picky, 0, 1, p[1])", "too far");
  }
  forms.check_failure("integrate_1d_double_exponential(rounded, 0, 1, p[1])", "infinite at 1. Use `xc`");
  forms.check_rejection("integrate_1d_gauss_kronrod(kink, p[1], p[2], 0)", "but must be in order");
  forms.check_error("integrate_1d(old, 0, 1, {p[1]}, x_r, x_i, -1)", "the relative tolerance is -1");
}

}  // namespace
}  // namespace dampc::testing
