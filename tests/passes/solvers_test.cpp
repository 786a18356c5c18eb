#include <doctest/doctest.h>
#include <fmt/core.h>

#include <cmath>

#include "model_under_test.hpp"

namespace dampc::testing {
namespace {

constexpr const char* solvers[] = {"ode_rk45", "ode_bdf"};

/// The largest error of `z = SOLVE`, with k = 2, at the times 0.25, 0.5, ... 5.
double error_in(const std::string& body, int states, const std::string& solve,
                const std::function<double(double, int)>& exact) {
  const ModelUnderTest model(fmt::format(R"(
    functions {{ vector f(real t, vector y, real k) {{ {} }} }}
    transformed data {{ array[20] real ts = linspaced_array(20, 0.25, 5); }}
    parameters {{ real k; }}
    transformed parameters {{ array[20] vector[{}] z = {}; }})",
                                         body, states, solve));
  Point point = model.point_at({{"k", {2}}});
  const std::vector<double> draw = model.draw(point);
  double largest = 0;
  auto next = draw.begin() + 1;
  for (int state = 0; state < states; ++state) {
    for (int time = 1; time <= 20; ++time) {
      const double error = std::abs(*next++ - exact(0.25 * time, state));
      if (!(error <= largest)) largest = std::isnan(error) ? INFINITY : error;
    }
  }
  return largest;
}

TEST_CASE("solutions have their closed forms, to about the tolerance") {
  const std::string spring = "return [y[2], -k * k * y[1]]';";
  const auto wave = [](double t, int state) { return state == 0 ? std::cos(2 * t) : -2 * std::sin(2 * t); };
  CHECK(error_in(spring, 2, "ode_rk45(f, [1, 0]', 0, ts, k)", wave) < 2e-5);
  CHECK(error_in(spring, 2, "ode_bdf(f, [1, 0]', 0, ts, k)", wave) < 1e-7);
  for (const char* solver : solvers) {
    CAPTURE(solver);
    const auto solve = [&](const char* start, double tolerance) {
      return fmt::format("{}_tol(f, {}, ts, {}, {}, 10000, k)", solver, start, tolerance, tolerance);
    };
    const double loose = error_in(spring, 2, solve("[1, 0]', 0", 1e-3), wave);
    CHECK((loose > 1e-6 && loose < 0.2));
    CHECK(error_in(spring, 2, solve("[1, 0]', 0", 1e-12), wave) < 1e-8);
    CHECK(error_in("return k * t * y / 25;", 1, solve("[exp(0.04)]', -1", 1e-10),
                   [](double t, int) { return std::exp(t * t / 25); }) < 1e-7);
    CHECK(error_in("return k * y .* (1 - y);", 9, solve("linspaced_vector(9, 0.1, 0.9), 0", 1e-10),
                   [](double t, int i) { return 1 / (1 + (10.0 / (i + 1) - 1) * std::exp(-2 * t)); }) < 1e-7);
    CHECK(error_in("return 0 * y;", 3, solve("[0, 1, 2]', 0", 1e-6), [](double, int i) { return i; }) == 0);
    // A long trial step makes the root NaN.
    CHECK(error_in("return -k * sqrt(y);", 1, solve("[5.01 ^ 2]', 0", 1e-10),
                   [](double t, int) { return (5.01 - t) * (5.01 - t); }) < 1e-6);
  }
}

TEST_CASE("Stan's other solvers keep their own tolerances") {
  const std::string decay = "return -k * y;";
  const auto exact = [](double t, int) { return std::exp(-2 * t); };
  CHECK(error_in(decay, 1, "ode_ckrk(f, [1]', 0, ts, k)", exact) < 1e-5);
  CHECK(error_in(decay, 1, "ode_adams(f, [1]', 0, ts, k)", exact) < 1e-9);
  CHECK(error_in(decay, 1, "ode_adams_tol(f, [1]', 0, ts, 1e-3, 1e-3, 100, k)", exact) > 1e-7);
  for (const std::string solver : {"integrate_ode_rk45", "integrate_ode_bdf"}) {
    const auto model_with = [&](const char* controls) {
      return ModelUnderTest(fmt::format(R"(
        functions {{ array[] real f(real t, array[] real y, array[] real k, data array[] real r, array[] int i) {{
          return {{-k[1] * y[1], r[1] * i[1]}}; }} }}
        parameters {{ real k; }}
        transformed parameters {{ array[3, 2] real z = {}(f, {{1, 0}}, 0, {{1, 2, 3}}, {{k}}, {{0.5}}, {{3}}{}); }})",
                                        solver, controls));
    };
    const std::vector<double> expected = {1, std::exp(-1), std::exp(-2), std::exp(-3), 1.5, 3, 4.5};
    for (const auto& [controls, tolerance] : {std::pair{"", 1e-5}, {", 1e-11, 1e-11, 5e3", 1e-8}}) {
      const ModelUnderTest model = model_with(controls);
      Point point = model.point_at({{"k", {1}}});
      const std::vector<double> draw = model.draw(point);
      for (std::size_t k = 0; k < draw.size(); ++k) CHECK(std::abs(draw[k] - expected[k]) < tolerance);
    }
    const ModelUnderTest hurried = model_with(", 1e-11, 1e-11, 2.0");
    Point point = hurried.point_at({{"k", {1}}});
    CHECK(hurried.evaluate("checks", point).status == Status::Rejected);
  }
}

TEST_CASE("ode_bdf follows a stiff solution in few steps") {
  const std::string stiff = "return [-1e7 * (y[1] - cos(t)) - sin(t), -k * y[2]]';";
  const auto exact = [](double t, int state) { return state == 0 ? std::cos(t) : std::exp(-2 * t); };
  CHECK(error_in(stiff, 2, "ode_bdf_tol(f, [3, 1]', 0, ts, 1e-9, 1e-9, 1000, k)", exact) < 1e-7);
  // Here the Newton iteration has to exchange rows.
  CHECK(error_in("return [-k * y[1], 1e7 * (y[1] - y[2]), 1e9 * (y[2] - y[3])]';", 3,
                 "ode_bdf_tol(f, [1, 0, 5]', 0, ts, 1e-9, 1e-9, 2000, k)",
                 [](double t, int) { return std::exp(-2 * t); }) < 1e-6);
  CHECK_THROWS_AS(error_in(stiff, 2, "ode_rk45_tol(f, [3, 1]', 0, ts, 1e-9, 1e-9, 1000, k)", exact), Error);
}

TEST_CASE("ode_bdf goes on from where a system turns stiff") {
  const auto exact = [](double t, int) { return std::cos(t); };
  for (const char* rate : {"exp(4 * t)", "(t < 2.5 ? 1 : 1e8)", "(t < 2.6 ? 1 : 1e8)", "300"}) {
    CAPTURE(rate);
    CHECK(error_in(fmt::format("return -{} * (y - cos(t)) - sin(t);", rate), 1,
                   "ode_bdf_tol(f, [1]', 0, ts, 1e-9, 1e-9, 1000, k)", exact) < 1e-7);
  }
}

TEST_CASE("ode_bdf does not fail where only an explicit step overshoots") {
  const std::string guarded =
      R"(if (abs(y[1] - cos(t)) > 1e-3) reject("astray"); return -1e9 * (y - cos(t)) - sin(t);)";
  const auto exact = [](double t, int) { return std::cos(t); };
  CHECK_THROWS_AS(error_in(guarded, 1, "ode_rk45(f, [1]', 0, ts, k)", exact), Error);
  CHECK(error_in(guarded, 1, "ode_bdf(f, [1]', 0, ts, k)", exact) < 1e-7);
}

TEST_CASE("a right-hand side takes any arguments, and may recurse or solve") {
  for (const char* solver : solvers) {
    CAPTURE(solver);
    const ModelUnderTest model(fmt::format(R"(
      functions {{
        real power(real x, int n) {{ return n == 0 ? 1 : x * power(x, n - 1); }}
        vector linear(real t, vector y, matrix a, array[] int picks, int n) {{ return power(-1, n) * a * y[picks]; }}
        vector decay(real t, vector y, real k) {{ return -k * y; }}
        vector nested(real t, vector y, real k) {{ return {0}(decay, [1]', -1, {{t}}, k)[1]; }}
      }}
      data {{ matrix[2, 2] a; array[2] int picks; }}
      transformed data {{ real once = {0}(decay, [1]', 0, {{1}}, 1)[1, 1]; }}
      parameters {{ real k; }}
      prior passed {{ target += {0}(linear, [1, 1]', 0, {{1, 1}}, k * a, picks, to_int(k) + 1)[2, 2]; }}
      prior inner {{ target += {0}(nested, [0]', 0, {{1}}, k)[1, 1]; }}
      prior sized {{ target += {0}(decay, rep_vector(1, to_int(k)), 0, rep_array(1, to_int(k)), k)[1]; }}
      prior fixed {{ target += k * (once + {0}(decay, [1]', 0, {{2}}, 1)[1, 1]); }})",
                                           solver),
                               R"("a": [[0, 3], [1, 0]], "picks": [2, 1])");
    const auto value = [&](const char* factor) {
      return doctest::Approx(model.value(factor, {{"k", {2}}})).epsilon(1e-5);
    };
    CHECK(value("passed") == std::exp(-2));
    CHECK(value("inner") == (std::exp(-2) - std::exp(-4)) / 2);
    CHECK(value("sized") == 2 * std::exp(-2));
    CHECK(value("fixed") == 2 * (std::exp(-1) + std::exp(-2)));
    CHECK(model.term("fixed").point_cost < 1e-7);
  }
}

TEST_CASE("a failed solve rejects, and changes no later one") {
  for (const std::string solver : solvers) {
    CAPTURE(solver);
    const ModelUnderTest model(fmt::format(R"(
      functions {{
        vector f(real t, vector y, real k) {{
          if (k == 3 && t > 0.1) reject("too hot");
          if (k == 4) return [1, 2]';
          return k == 5 ? [cos(1e5 * t)]' : sqrt(k) * y .* y;
        }}
      }}
      parameters {{ real k; }}
      prior {{ target += {}_tol(f, [k == 6 ? 1 / (k - 6) : 1]', k == 7, {{1}}, 1e-6, 1e-6, 3000, k)[1]; }})",
                                           solver));
    const auto at = [&](double k) {
      Point point = model.point_at({{"k", {k}}});
      return model.evaluate("prior", point);
    };
    const double first = at(0.25).value;
    CHECK(first == doctest::Approx(2).epsilon(1e-4));
    for (const auto& [k, message] :
         {std::pair{-1, "is not finite, or cannot be followed, after time 0"},
          {100, "is not finite, or cannot be followed, after time 0."},
          {3, "too hot"},
          {5, "3000 steps did not reach the next time"},
          {6, "the initial state must be finite"},
          {7, "the first time is 1, but must be later than the initial time, 1"}}) {
      const Outcome outcome = at(k);
      CAPTURE(outcome.message);
      CHECK(outcome.status == Status::Rejected);
      CHECK(outcome.line == (k == 3 ? 4 : 10));
      CHECK(contains(outcome.message, message));
      CHECK(at(0.25).value == first);
    }
    CHECK(at(4).status == Status::Failed);
    CHECK(contains(at(4).message, "`f` returns 2 rates of change for 1 states"));
  }
}

TEST_CASE("times and tolerances that are wrong in the data are errors") {
  const auto error_for = [](const std::string& arguments) {
    return error_of(
        "functions { vector f(real t, vector y, real k) { return k * y; } } parameters { real k; }"
        "prior { target += ode_rk45_tol(f, " +
        arguments + ", k)[1]; }");
  };
  CHECK(contains(error_for("[1]', 0, {2, 1}, 1, 1, 9"), "the times must be sorted, but 1 follows 2"));
  CHECK(contains(error_for("[1]', 0, {0, 1}, 1, 1, 9"), "must be later than the initial time"));
  CHECK(contains(error_for("[1]', 0, {positive_infinity()}, 1, 1, 9"), "a time is inf"));
  CHECK(contains(error_for("[1]', negative_infinity(), {1}, 1, 1, 9"), "the initial time is -inf"));
  CHECK(contains(error_for("[1]', 0, rep_array(1.0, 0), 1, 1, 9"), "there must be at least one time"));
  CHECK(contains(error_for("rep_vector(1, 0), 0, {1}, 1, 1, 9"), "the initial state cannot be empty"));
  CHECK(contains(error_for("[1]', 0, {1}, 0, 1, 9"), "the relative tolerance is 0"));
  CHECK(contains(error_for("[1]', 0, {1}, 1, -1, 9"), "the absolute tolerance is -1"));
  CHECK(contains(error_for("[1]', 0, {1}, 1, 1, 0"), "the most steps are 0"));
}

TEST_CASE("a looser tolerance has a lower nominal cost") {
  const ModelUnderTest model(R"(
    functions { vector f(real t, vector y, real k) { return k * y; } }
    parameters { real k; }
    likelihood { target += ode_rk45_tol(f, [1]', 0, {1, 2, 3}, 1e-10, 1e-10, 1000, k)[3]; }
    surrogate for likelihood { target += ode_rk45_tol(f, [1]', 0, {1, 2, 3}, 1e-2, 1e-2, 1000, k)[3]; })");
  CHECK(5 * model.term("surrogate").point_cost < model.term("likelihood").point_cost);
}

}  // namespace
}  // namespace dampc::testing
