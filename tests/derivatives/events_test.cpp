// Right-hand sides that switch, pulse or leave their domain, against closed forms.
#include <doctest/doctest.h>
#include <fmt/core.h>

#include <cmath>
#include <numbers>

#include "derivatives/differences.hpp"

namespace dampc::testing {
namespace {

using std::numbers::pi;

/// Three states, of which the first is observed at the last time. The third only makes the system stiff.
struct Equations {
  /// Statements that may set the rates `u` and `v` of the first two, from `t`, `y`, `a` and `b`.
  std::string body;
  double a = 0;
  double b = 0;
  std::string times = "{10.0}";
  std::string start = "[0, 0, 0]', 0";

  Slopes solve(const std::string& solver, const std::string& controls, double stiffness = 0) const {
    return Differentiated(fmt::format(R"(
      functions {{
        real window(real t, real from, real to) {{ if (t < from) return 0; if (t < to) return 1; return 0; }}
        real windows(real t, real a, int n) {{ return n == 0 ? 0 : window(t, n + a, n + 2 * a) + windows(t, a, n - 1); }}
        vector f(real t, vector y, real a, real b) {{ real u = 0, v = 0; {} return [u, v, {} * (1 - y[3])]'; }}
      }}
      parameters {{ real a, b; }}
      prior {{ target += reverse({}(f, {}, {}, {} a, b))[1, 1]; }})",
                                      body, stiffness, solver, start, times, controls))
        .at(Position{a, b});
  }
};

void check_near(const Slopes& slopes, double value, const Position& gradient, double tolerance) {
  REQUIRE_MESSAGE(slopes.gradient.size() == 2, slopes.outcome.message);
  CHECK(slopes.outcome.value == doctest::Approx(value).epsilon(tolerance));
  CHECK(slopes.gradient[0] == doctest::Approx(gradient[0]).epsilon(tolerance));
  CHECK(slopes.gradient[1] == doctest::Approx(gradient[1]).epsilon(tolerance));
}

/// With explicit steps, and with implicit ones.
void check_solution(const Equations& equations, double value, const Position& gradient) {
  CAPTURE(equations.body);
  check_near(equations.solve("ode_rk45_tol", "1e-10, 1e-10, 100000,"), value, gradient, 1e-6);
  INFO("stiff");
  check_near(equations.solve("ode_bdf", "", 1e7), value, gradient, 1e-6);
}

TEST_CASE("a short window is found with one far output, however it is written") {
  for (const char* body :
       {"u = t >= a && t < a + b;", "u = !(t < a || t > a + b);", "u = window(t, a, a + b);",
        "u = abs(t - a - b / 2) < b / 2;", "u = square(t - a - b / 2) < square(b / 2);",
        "u = int_step(t - a) * int_step(a + b - t);", "u = ceil((t - a) / b) == 1;",
        "u = to_int(fmin(fmax((t - a) / b + 1, 0), 5)) == 1;", "v = 1; u = y[2] > a && y[2] < a + b;",
        "if (y[1] == 0) u = t > a; else u = t < a + b;"}) {
    check_solution({body, 6, 0.01, "{1000.0}"}, 0.01, {0, 1});
  }
  check_solution({"u = fmax(0, b - abs(t - a));", 6, 0.1, "{1000.0}"}, 0.01, {0, 0.2});
  check_solution({"u = fdim(b, max([t - a, a - t]));", 6, 0.1, "{1000.0}"}, 0.01, {0, 0.2});
  check_solution({"u = exp(uniform_lpdf(t | a, a + b)) * t;", 6, 0.1, "{1000.0}"}, 6.05, {1, 0.5});
  check_solution({"u = b * windows(t, a, 30);", 0.01, 2, "{1000.0}"}, 0.6, {60, 0.3});
}

TEST_CASE("repeated windows are all found") {
  check_solution({"u = t * (fmod(t, a) < b);", 24, 1, "{230.0}"}, 45 * 24 + 5, {45, 45 * 24 + 10});
  check_solution({"u = t - a * floor(t / a) < b;", 0.1, 0.01, "{10.05}"}, 1.01, {0, 101});
  check_solution({"u = b * (sin(2 * pi() * t / 24) > a);", 0.999, 1, "{2400.0}"},
                 2400 / pi * std::acos(0.999),
                 {-2400 / pi / std::sqrt(1 - 0.999 * 0.999), 2400 / pi * std::acos(0.999)});
  check_solution({"u = b * round(t - a);", 0.2, 1, "{3.0}"}, 3.9, {-3, 3.9});
  check_solution({"u = b * trunc(t - a);", 2.5, 1, "{4.0}"}, -1.5, {-3, -1.5});
  check_solution({"array[3] real r = {1, b, 4}; u = r[1 + to_int(t / a)];", 4, 2}, 20, {-5, 4});
}

TEST_CASE("a threshold of the state has its slope") {
  check_solution({"u = y[1] < a ? b : 1;", 4, 2}, 12, {0.5, 1});
  // The state runs out, and stays there.
  check_solution({"u = y[1] > 0 ? -b : 0;", 4, 2, "{10.0}", "[a, 0, 0]', 0"}, 0, {0, 0});
  check_solution({"v = y[2] > 0 ? -b : 0; u = y[2] > 0;", 4, 2, "{10.0}", "[0, a, 0]', 0"}, 2, {0.5, -1});
  // The second state only grazes it.
  check_solution({"v = b - t; u = y[2] > a;", 12.49, 5}, 2 * std::sqrt(0.02),
                 {-2 / std::sqrt(0.02), 10 / std::sqrt(0.02)});
  // The piece before the event has no continuation.
  check_solution({"v = -1; u = y[2] > 0 ? b + y[2] ^ 2.5 : 0;", 1, 2, "{10.0}", "[0, a, 0]', 0"}, 2 + 1 / 3.5,
                 {3, 1});
}

TEST_CASE("events may fall on the start, on an output and on each other") {
  check_solution({"u = b * (t > a);", 0, 2}, 20, {-2, 10});
  for (const char* body : {"u = b * (t > a);", "u = b * (t >= a);"}) {
    check_solution({body, 3, 2, "{1, 3, 3, 10}"}, 14, {-2, 7});
    check_solution({body, 3, 2, "{10.0}", "[0, 0, 0]', a"}, 14, {-2, 7});
    check_solution({body, 10, 2}, 0, {0, 0});
  }
  check_solution({"u = (t > a) + 3 * (t >= b);", 4, 4}, 24, {-1, -3});
  check_solution({"u = window(t, 1, a) + 3 * window(t, b, 9);", 4, 4}, 18, {1, -3});
  check_solution({"u = b * (t >= a) + (t < a) + (t <= a);", 4, 5}, 38, {-3, 6});
  // This is 0 / 0 at the very time of the event.
  check_solution({"u = t >= a ? b * (t - a) ^ 2 / (t - a) : 0;", 4, 1, "{4, 10}"}, 18, {-6, 18});
}

TEST_CASE("a state that hovers at a threshold hides no later dose") {
  for (const char* body : {"v = -50 * y[2]; u = fmax(y[2], 0);", "v = -50 * fmax(y[2], 0); u = abs(y[2]);"}) {
    check_solution({body + std::string(" u += t > a && t < a + b;"), 90, 0.01, "{100.0}", "[0, 1, 0]', 0"},
                   0.03, {0, 1});
  }
}

TEST_CASE("an iteration in the equations hides no dose") {
  // Each makes x the root of 1 + y[2], which is 1 + t.
  for (const char* root :
       {"real d = 1; while (abs(d) > 1e-14) { d = (x - (1 + y[2]) / x) / 2; x -= d; }",
        "real old = 0; for (i in 1:30) { old = x; x = (x + (1 + y[2]) / x) / 2; if (x == old) break; "
        "if (x < old - 100) x = 1; }",
        "real high = 4; for (i in 1:50) { real m = (x + high) / 2; "
        "if (m * m < 1 + y[2]) x = m; else high = m; }"}) {
    check_solution(
        {fmt::format("real x = 1; {} v = 1; u = x + (t > a && t < a + b);", root), 5, 0.01, "{8.0}"},
        52.0 / 3 + 0.01, {0, 1});
  }
}

TEST_CASE("a state slides along a threshold that both sides push it to") {
  // The second state stays at `a` from the time a / b, with the inflow on for the share 1 / (1 + b).
  check_solution({"v = y[2] < a ? b : -1; u = y[2] <= a;", 4, 2, "{5.0}"}, 3, {1.0 / 3, -1});
  // A tank stays empty until its inflow exceeds the pump's rate, or until a dose.
  check_solution({"u = a * t - (y[1] > 0 ? b : 0);", 0.5, 2}, 9, {42, -6});
  check_solution({"u = 1 + 4 * (t > a) - (y[1] > 0 ? b : 0);", 7, 2}, 9, {-3, -3});
  // The threshold is curved, and moves.
  check_solution({"u = square(y[1]) < a + b * t ? 3 : -2;", 5, 2}, 5, {0.1, 1});
}

TEST_CASE("a state at two thresholds at once is followed, or rejected with the reason") {
  const Equations both{"u = y[1] < a ? 1 : -2; v = y[2] < b ? 3 : -1;", 1, 2, "{1.2}"};
  check_near(both.solve("ode_rk45", ""), 1, {1, 0}, 2e-4);
  const Outcome outcome = both.solve("ode_bdf_tol", "1e-10, 1e-10, 1000,").outcome;
  CHECK(outcome.status == Status::Rejected);
  CHECK(outcome.message.find("changes too often") != std::string::npos);
}

TEST_CASE("a smooth pulse is found where the outputs resolve it") {
  const std::string late = "append_array({1.0}, linspaced_array(21, 899, 901))";
  check_solution({"u = 0.001 + a * exp(normal_lpdf(t | b, 0.05));", 2, 900, late}, 2.901, {1, 0});
  check_solution({"v = 1; u = a * exp(-square(y[2] - b));", 2, 40, "linspaced_array(100, 1, 100)"},
                 2 * std::sqrt(pi), {std::sqrt(pi), 0});
  // This is 0 / 0 at an output.
  check_solution({"u = a * (t - b) ^ 2 / (t - b);", 2, 4, "{4, 6, 10}"}, 20, {10, -20});
}

TEST_CASE("a trial step outside the domain is shortened") {
  for (const char* body :
       {"v = -a * y[2]; u = b * y[2] ^ 1.5;",
        R"(if (y[2] < 0) reject("negative"); v = -a * y[2]; u = b * y[2] * sqrt(y[2]);)"}) {
    check_solution({body, 2, 1, "{100.0}", "[0, 1, 0]', 0"}, 1.0 / 3, {-1.0 / 6, 1.0 / 3});
  }
  check_solution({"v = a * (1 - y[2]); u = b * (1 - y[2]) ^ 1.5;", 2, 1, "{100.0}"}, 1.0 / 3,
                 {-1.0 / 6, 1.0 / 3});
  // No step avoids this one, and a step that is too short to move the state still moves the time.
  const Equations doomed{R"(if (y[1] > 1001) reject("full"); u = a;)", 1, 0, "{10.0}", "[1000, 0, 0]', 0"};
  for (const char* solver : {"ode_rk45", "ode_bdf", "ode_adams"})
    CHECK(doomed.solve(solver, "").outcome.message.find("full") != std::string::npos);
}

TEST_CASE("a limit on the steps that suits a multistep method is enough") {
  const Equations spring{"u = y[2]; v = -a * a * y[1];", 1, 0, "{20.0}", "[1, 0, 0]', 0"};
  check_near(spring.solve("ode_adams_tol", "1e-10, 1e-10, 250,"), std::cos(20), {-20 * std::sin(20), 0},
             1e-6);
  CHECK(spring.solve("ode_adams_tol", "1e-10, 1e-10, 20,").outcome.status == Status::Rejected);
}

}  // namespace
}  // namespace dampc::testing
