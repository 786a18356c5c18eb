#include <doctest/doctest.h>

#include "solvers/closed_forms.hpp"

namespace dampc::testing {
namespace {

ClosedForms algebraic_systems() {
  return ClosedForms(R"(
    vector cube(vector x, real a) { return x ^ 3 - a; }
    vector logarithm(vector x, real a) { if (x[1] <= 0) reject("not positive"); return log(x) - a; }
    vector slope(vector x, real a) { return atan(x - a); }
    vector linear(vector x, matrix m, vector b) { return m * x - b; }
    vector valley(vector x, real a) { return [10 * (x[2] - x[1] ^ 2), a - x[1]]'; }
    vector binding(vector x, real k, real total) { return [x[1] * x[1] - k * x[2], x[1] + x[2] - total]'; }
    vector scaled(vector x, real a, data real unit) { return unit * (exp(x) - a); }
    vector lifted(vector x, real a, data real unit) { return unit * (x ^ 2 + a); }
    vector touching(vector x, real a) { return (x - a) ^ 2; }
    vector decay(real t, vector y, real k) { return -k * y; }
    vector shot(vector x, real a) { return ode_rk45(decay, [1]', 0, {2}, x[1])[1] - a; }
    vector fading(vector x, real a) { return a * exp(-x); }
    vector outer(vector x, real a) { return solve_newton(cube, [1]', x[1]) - a; }
    vector old(vector x, vector theta, array[] real r, array[] int n) { return x ^ n[1] - r[1] * theta; }
    vector twice(vector x, real a) { return [x[1] - a, x[1]]'; }
    vector beyond(vector x, array[] int n) { return [x[n[1]]]'; })");
}

TEST_CASE("roots and their derivatives have their closed forms") {
  const ClosedForms forms = algebraic_systems();
  for (const std::string solve : {"solve_newton", "solve_powell"}) {
    const auto check = [&](const char* arguments, const char* exact) {
      forms.check(solve + arguments, exact, 1e-12);
    };
    check("(cube, [p[2] + 50]', p[1])", "cbrt(p[1])");
    check("(linear, [0, 0]', to_matrix(p, 2, 2), p[2:3])' * [1, 3]'",
          "(to_matrix(p, 2, 2) \\ p[2:3])' * [1, 3]'");
    check("(valley, [-1.2, 1]', p[4])", "p[4] + p[4] ^ 2");
    // Whole Newton steps leave the domain of the first, and diverge on the second.
    check("(logarithm, [40]', p[1])", "exp(p[1])");
    check("(slope, [10]', p[1])", "p[1]");
    // Here the unknowns are tiny, and then every residual is within the tolerance or none is.
    check("(binding, [1e-9, 1e-9]', 1e-9 * p[1], 1e-9 * p[2])[1] * 1e9",
          "(sqrt(p[1] ^ 2 + 4 * p[1] * p[2]) - p[1]) / 2");
    check("(scaled, [2]', p[2], 1e-12)", "log(p[2])");
    check("(scaled, [2]', p[2], 1e14)", "log(p[2])");
    // A double root has a value, though no derivative. The other function is only as exact as its ODE's
    // solve.
    forms.check(solve + "(touching, [3]', 2) * p[1]", "2 * p[1]", 1e-6);
    forms.check(solve + "(shot, [1]', p[2])", "-log(p[2]) / 2", 1e-5);
  }
  forms.check("solve_newton_tol(cube, [1]', 0.1, 0.1, 50, p[2])", "cbrt(p[2])", 1e-12);
  forms.check("solve_powell_tol(cube, [1]', 0.1, 0.1, 50, p[2])", "cbrt(p[2])", 1e-12);
  forms.check("algebra_solver(old, [1, 1]', p[1:2], x_r, x_i)", "cbrt(2.5 * p[1:2])", 1e-12);
  forms.check("algebra_solver_newton(old, [1]', p[3:3], x_i, x_i, 1e-3, 1e-6, 1e2)", "cbrt(3 * p[3])", 1e-12);
}

TEST_CASE("roots are differentiated in loops, in branches and within other roots") {
  const ClosedForms forms = algebraic_systems();
  forms.check(
      "vector[1] x = p[1:1]; for (i in 1:20) x = solve_newton(cube, x, x[1] + p[2] * i); target += x;",
      "real x = p[1]; for (i in 1:20) x = cbrt(x + p[2] * i); target += x;", 1e-12);
  forms.check("for (i in 1:40) i ~ normal(solve_powell(cube, [1]', p[1] * i)[1], 9 * p[2]);",
              "for (i in 1:40) i ~ normal(cbrt(p[1] * i), 9 * p[2]);", 1e-12);
  forms.check("int n = 1 + (p[1] > 0); if (p[2] > 0) target += solve_newton(cube, p[1:n], p[3]);",
              "2 * cbrt(p[3])", 1e-12);
  forms.check("solve_newton(outer, [1]', p[4])", "p[4] ^ 3", 1e-12);
  forms.check("p[1] * solve_newton(cube, [1]', 8)", "2 * p[1]", 1e-12);
}

TEST_CASE("a search that finds no root is a solver's failure") {
  const ClosedForms forms = algebraic_systems();
  for (const std::string solve : {"solve_newton", "solve_powell"}) {
    forms.check_failure(solve + "(lifted, [1]', p[1], 1)", "no root was found");
    forms.check_failure(solve + "(fading, [1]', p[1])", "no root was found");
    forms.check_failure(solve + "(lifted, [1]', p[1], 1e-9)", "no root was found");
  }
  forms.check_failure("solve_newton_tol(cube, [1e6]', 1e-3, 1e-6, 2, p[1])", "within 2 steps");
  forms.check_failure("solve_newton(scaled, [1000]', p[1], 1)", "not finite at the initial guess");
  forms.check_rejection("solve_newton(logarithm, [-1]', p[1])", "not positive");
  forms.check_rejection("solve_newton(cube, [log(-p[1])]', p[1])", "the initial guess must be finite");
  forms.check_error("solve_newton(twice, [1]', p[1])", "`twice` returns 2 residuals for 1 unknowns");
  forms.check_error("solve_newton(beyond, p[1:1], x_i)", "index 3");
  forms.check_error("solve_powell_tol(cube, [1]', -1, 1e-6, 9, p[1])", "the tolerance of the steps is -1");
}

}  // namespace
}  // namespace dampc::testing
