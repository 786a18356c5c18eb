// The DAE and adjoint solvers. The other ODE solvers are tested in tests/passes and tests/derivatives.
#include <doctest/doctest.h>
#include <fmt/core.h>

#include "solvers/closed_forms.hpp"

namespace dampc::testing {
namespace {

ClosedForms differential_systems() {
  return ClosedForms(R"(
    vector conserved(real t, vector y, vector rate, real k, real total) {
      return [rate[1] + k * y[1], y[1] + y[2] - total]';
    }
    vector massive(real t, vector y, vector rate, matrix mass, vector force) { return mass * rate - force * t; }
    vector squared(real t, vector y, vector rate, real k) { return [rate[1] + k * y[2], y[2] - y[1] ^ 2]'; }
    vector pulsed(real t, vector y, vector rate, real k) {
      return [rate[1] - k * exp(normal_lpdf(t | 50, 0.1)), y[2] - y[1]]';
    }
    vector infused(real t, vector y, vector rate, real lag, real duration, real dose) {
      return [2 * rate[1] - (t >= lag && t < lag + duration ? 2 * dose / duration : 0) + 0.2 * y[1], y[2] - 3 * y[1]]';
    }
    vector limited(real t, vector y, vector rate, real limit, real k) {
      return [rate[1] - (y[2] < limit ? k : 3.0), y[2] - y[1] ^ 2 - t]';
    }
    vector ramped(real t, vector y, vector rate, real a, real b) { return rate - fmax(t - a, 0) - step(t - b); }
    vector fading(real t, vector y, vector rate, real a) { return rate - (t < a ? sqrt(a - t) : 0); }
    vector cusped(real t, vector y, vector rate, real a) { return rate - sqrt(abs(a - t)); }
    vector steered(real t, vector y, vector rate, real k) { return [rate[1] - y[2], y[1] - sin(k * t)]'; }
    vector robertson(real t, vector y, vector rate, real k) {
      return [rate[1] + k * y[1] - 1e4 * y[2] * y[3], rate[2] - k * y[1] + 1e4 * y[2] * y[3] + 3e7 * y[2] ^ 2,
              sum(y) - 1]';
    }
    vector reactions(real t, vector y, real k) {
      real back = 1e4 * y[2] * y[3];
      return [back - k * y[1], k * y[1] - back - 3e7 * y[2] ^ 2, 3e7 * y[2] ^ 2]';
    }
    vector decays(real t, vector y, vector k) { return -k .* y; }
    vector dosed(real t, vector y, vector k) { return (t < k[1]) * k; }
    vector explodes(real t, vector y, vector k) { return k .* y .* y; })");
}

TEST_CASE("the solutions of DAEs and their derivatives have their closed forms") {
  const ClosedForms forms = differential_systems();
  forms.check("dae(conserved, [p[1], p[4] - p[1]]', [-p[2] * p[1], 0]', 0, {1, 2}, p[2], p[4])[:, 2]",
              "2 * p[4] - p[1] * (exp(-p[2]) + exp(-2 * p[2]))", 1e-7);
  forms.check("dae(massive, [1, 2]', [0, 0]', 0, {2}, to_matrix(p, 2, 2), p[3:4])[1]",
              "[1, 2]' + 2 * (to_matrix(p, 2, 2) \\ p[3:4])", 1e-7);
  forms.check(
      "dae_tol(squared, [p[1], p[1] ^ 2]', [-p[2] * p[1] ^ 2, 0]', 1, {4}, 1e-12, 1e-12, 10000, p[2])[1, 2]",
      "(inv(p[1]) + 3 * p[2]) ^ -2", 1e-9);
  forms.check("dae(pulsed, [0, 0]', [0, 0]', 0, linspaced_array(100, 1, 100), p[1])[100, 2]", "p[1]", 1e-7);
  // Robertson's stiff reactions have no closed form, but are an ODE too.
  forms.check(
      "real k = p[2] / 7.5; target += dae(robertson, [1, 0, 0]', [-k, k, 0]', 0, {0.4, 40, 4e3}, k)[:, 3];",
      "ode_bdf(reactions, [1, 0, 0]', 0, {0.4, 40, 4e3}, p[2] / 7.5)[:, 3]", 1e-7);
}

TEST_CASE("a DAE's derivatives include the shift of a jump, and no pulse is stepped over") {
  const ClosedForms forms = differential_systems();
  forms.check("dae(infused, [0, 0]', [0, 0]', 0, {5}, p[1], p[2], p[3])[1, 2]",
              "30 * p[3] / p[2] * expm1(0.1 * p[2]) * exp(0.1 * (p[1] - 5))", 1e-7);
  forms.check("dae(infused, [0, 0]', [0, 0]', 0, {1, 10}, 5 * p[1], 0.01 * p[2], p[3])[2, 2]",
              "3000 * p[3] / p[2] * expm1(0.001 * p[2]) * exp(0.1 * (5 * p[1] - 10))", 1e-6);
  forms.check(
      "dae(limited, [0, 0]', [p[3], 1]', 0, {2}, p[1], p[3])[1, 1]",
      "real t = (sqrt(1 + 4 * p[1] * p[3] ^ 2) - 1) / (2 * p[3] ^ 2); target += p[3] * t + 3 * (2 - t);",
      1e-7);
  forms.check("dae(ramped, [0]', [0]', 0, {2}, p[1], p[2])[1, 1]", "square(2 - p[1]) / 2 + 2 - p[2]", 1e-7);
}

TEST_CASE("a DAE has derivatives where the rate of a sensitivity has an integrable pole") {
  const ClosedForms forms = differential_systems();
  forms.check("dae(fading, [0]', [sqrt(p[4])]', 0, {2}, p[4])[1, 1]", "p[4] ^ 1.5 / 1.5", 1e-4);
  forms.check("dae(cusped, [0]', [sqrt(p[1])]', 0, {3}, p[1])[1, 1]", "(p[1] ^ 1.5 + (3 - p[1]) ^ 1.5) / 1.5",
              1e-4);
}

TEST_CASE("a DAE that cannot be followed is a solver's failure") {
  const ClosedForms forms = differential_systems();
  forms.check_failure("dae(conserved, [1, 1]', [-p[2], 0]', 0, {1}, p[2], p[4])[1]",
                      "must make the residuals 0");
  forms.check_failure("dae(squared, [1, 1]', [p[1], 0]', 0, {2}, -p[1])[1]", "cannot be followed");
  forms.check_failure("dae_tol(squared, [1, 1]', [-p[1], 0]', 0, {2}, 1e-9, 1e-9, 5, p[1])[1]",
                      "5 steps did not reach");
  forms.check_failure("dae(steered, [0, 2]', [2, 0]', 0, {1}, p[4] / 0.6)[1]",
                      "its constraints do not determine");
  forms.check_error("dae(squared, [1, 1]', [0]', 0, {2}, p[1])[1]", "1 initial derivatives for 2 states");
}

/// `choices` are the last four controls, and `k` has a rate for each of `states` states.
std::string adjoint_solve(const char* function, int states, const char* choices) {
  return fmt::format(
      "vector[{0}] k = linspaced_vector({0}, 1, 2) * p[1];"
      "array[3] vector[{0}] y = ode_adjoint_tol_ctl({1}, k + p[4], p[2], {{p[3], p[3], 2}}, 1e-10,"
      "  rep_vector(1e-10, {0}), 1e-10, rep_vector(1e-10, {0}), 1e-10, 1e-10, 10000, {2}, k);"
      "target += y[1] + 2 * y[2] + 3 * y[3];",
      states, function, choices);
}

TEST_CASE("the adjoint solver's derivatives have their closed forms") {
  const ClosedForms forms = differential_systems();
  const auto decayed = [](int states) {
    return fmt::format(
        "vector[{0}] k = linspaced_vector({0}, 1, 2) * p[1];"
        "target += 3 * (k + p[4]) .* (exp(k * (p[2] - p[3])) + exp(k * (p[2] - 2)));",
        states);
  };
  // A small system takes forward sensitivities, and so does one with events.
  forms.check(adjoint_solve("decays", 2, "150, 1, 2, 2"), decayed(2), 1e-7);
  forms.check(adjoint_solve("dosed", 20, "150, 1, 2, 2"),
              "vector[20] k = linspaced_vector(20, 1, 2) * p[1];"
              "target += 6 * (k + p[4]) + 3 * k * (p[3] + p[1] - 2 * p[2]);",
              1e-7);
  for (const char* choices : {"150, 1, 2, 2", "5, 2, 1, 1", "20, 2, 2, 1"})
    forms.check(adjoint_solve("decays", 20, choices), decayed(20), 1e-7);
  forms.check_failure(adjoint_solve("explodes", 20, "150, 1, 2, 2"), "ode_adjoint_tol_ctl: ");
  forms.check_error(adjoint_solve("decays", 2, "150, 3, 2, 2"), "the interpolation is 3");
}

}  // namespace
}  // namespace dampc::testing
