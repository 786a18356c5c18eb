#include <doctest/doctest.h>
#include <fmt/core.h>

#include <cmath>

#include "derivatives/differences.hpp"

namespace dampc::testing {
namespace {

constexpr const char* ode_functions = R"(
  functions {
    real power(real x, int n) { return n == 0 ? 1 : x * power(x, n - 1); }
    vector decay(real t, vector y, real k) { return -k * y; }
    vector hunt(real t, vector y, real a, vector b, data real c) {
      return [(a - b[1] * y[2]) * y[1] + c * sin(t), (b[2] * y[1] - 1) * y[2]]';
    }
    vector chain(real t, vector y, matrix m, int n) {
      vector[rows(y)] change = m * y;
      for (i in 2:rows(y)) change[i] -= tanh(change[i - 1]) * power(y[i], n);
      return change;
    }
    vector stiff(real t, vector y, real k) { return [-1e6 * (y[1] - k * y[2]), -y[1] * y[2]]'; }
    vector nested(real t, vector y, real k) { return -ode_rk45_tol(decay, y, -1, {t}, 1e-12, 1e-12, 9999, k)[1]; }
    vector drift(real t, vector y) { return [cos(t)]'; }
  }
  transformed data { array[70] real ts = linspaced_array(70, 0.5, 3); }
  parameters { vector[4] p; })";

/// In `blocks`, SOLVE is the solver and TOL its controls. The differences take a long step, since a solution
/// is smooth only down to its tolerance.
void check_slopes(const std::string& solver, std::string blocks, bool optimise = true) {
  for (const auto& [word, text] :
       {std::pair<std::string, std::string>{"SOLVE", solver + "_tol"}, {"TOL", "1e-12, 1e-12, 100000"}}) {
    for (std::size_t at = 0; (at = blocks.find(word)) != std::string::npos;)
      blocks.replace(at, word.size(), text);
  }
  CAPTURE(blocks);
  const Differentiated model(ode_functions + blocks, {}, optimise);
  const Position position = {0.9, 0.3, 0.6, 1.2};
  const Slopes slopes = model.at(position);
  REQUIRE(slopes.gradient.size() == position.size());
  CHECK(slopes.outcome.value == doctest::Approx(model.value_at(position).value).epsilon(1e-13));
  double largest = 0;
  for (std::size_t axis = 0; axis < position.size(); ++axis) {
    const auto difference = [&](double step) {
      Position up = position;
      Position down = position;
      up[axis] += step;
      down[axis] -= step;
      return (model.value_at(up).value - model.value_at(down).value) / (2 * step);
    };
    CAPTURE(axis);
    CHECK(slopes.gradient[axis] ==
          doctest::Approx((4 * difference(2e-3) - difference(4e-3)) / 3).epsilon(1e-5));
    largest = std::max(largest, std::abs(slopes.gradient[axis]));
  }
  CHECK(largest > 0.01);
  CHECK(describe(model.at(std::vector{Position{1, 1, 1, 1}, position})[1]) == describe(slopes));
}

TEST_CASE("solutions have slopes in their initial values, times and arguments") {
  for (const std::string solver : {"ode_rk45", "ode_bdf"}) {
    for (const char* blocks : {
             "transformed parameters { array[70] vector[2] z = SOLVE(hunt, [p[4], 1]', 0, ts, TOL, p[1], "
             "p[2:3], 0.1); }"
             "likelihood { for (i in 1:70) ts[i] ~ normal(z[i, 1], z[i, 2]); }",
             "prior { target += SOLVE(hunt, [1, 2]', p[2], {p[3], p[1], p[4]}, TOL, 1, [1, 2]', 1)[:, 1]; }",
             "prior { target += SOLVE(drift, [1]', 0, {p[1]}, TOL)[1]; }",
             "prior { target += SOLVE(chain, p[1:2], 0, {1}, TOL, -to_matrix(p, 2, 2), 2)[1]; }",
             // A state at rest, whose own error would allow any step.
             "prior { target += SOLVE(decay, [p[1] - 0.9]', 0, {3}, TOL, p[2])[1]; }",
             "prior { vector[2] y = p[1:2]; for (i in 1:20) y = SOLVE(decay, y, 0, {0.1}, TOL, y[1] * "
             "p[3])[1];"
             "        target += y; }",
             "likelihood @split(2) { for (i in 1:6) 1 ~ normal(SOLVE(decay, p[1:1], 0, ts[i:i], TOL, "
             "p[2])[1], p[3]); }",
             "prior { int n = 1 + (p[1] > 0); if (p[2] > 0) target += SOLVE(decay, p[1:n], 0, ts[1:n], TOL, "
             "p[3])[n]; }"
             "likelihood { ts ~ normal(p[4], 1); }",
         }) {
      check_slopes(solver, blocks);
    }
  }
  check_slopes("ode_bdf", "prior { target += SOLVE(stiff, p[1:2], 0, {1, 5}, TOL, p[3])[2]; }");
  check_slopes("ode_rk45", "prior { target += SOLVE(nested, p[1:2], 0, {1}, TOL, p[3])[1]; }");
  check_slopes("ode_rk45",
               "prior { target += SOLVE(chain, p[1:2], 0, {1}, TOL, -to_matrix(p, 2, 2), 2)[1]; }", false);
}

TEST_CASE("at a loose tolerance the gradient still has the value of the terms, and rejects where they do") {
  for (const char* solver : {"ode_rk45", "ode_bdf"}) {
    const Differentiated model(fmt::format(
        "{} prior {{ target += {}_tol(hunt, p[3:4], 0, ts, 0.01, 0.01, 20, p[1], p[2:3], 0)[70, 1]; }}",
        ode_functions, solver));
    const Position smooth = {0.9, 0.3, 0.6, 1.2};
    CHECK(model.at(smooth).outcome.value == model.value_at(smooth).value);
    const Position wild = {1e6, 0.3, 0.6, 1.2};
    CHECK(model.at(wild).outcome.status == Status::Rejected);
    CHECK(model.at(wild).outcome.message == model.value_at(wild).message);
  }
}

}  // namespace
}  // namespace dampc::testing
