// Linear compartments with random doses, pulses and output times, against their closed form.
#include <doctest/doctest.h>
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numbers>
#include <random>

#include "derivatives/differences.hpp"

namespace dampc::testing {
namespace {

constexpr double baseline = 0.3;
constexpr double horizon = 100;

/// Each adds the doses to `u`, in another way. The parameters are as in `Trial::inflow`.
constexpr const char* dosings[] = {
    "for (i in 1:size(at)) if (t >= at[i] + p[3] && t < at[i] + p[3] + p[4]) u += 1 / p[4];",
    "for (a in at) u += (step(t - a - p[3]) - step(t - a - p[3] - p[4])) / p[4];",
    "for (a in at) u += abs(t - a - p[3] - p[4] / 2) < p[4] / 2 ? 1 / p[4] : 0;",
    "for (a in at) { if (t - p[3] <= a) break; if (!(t - p[3] - p[4] > a || t < 0)) u += 1 / p[4]; }",
    "for (a in at) u += ((t - a - p[3]) * (a + p[3] + p[4] - t) > 0) / p[4];",
    "for (a in at) u += (floor(fmin(fmax((t - a - p[3]) / p[4], -0.5), 1.5)) == 0) / p[4];",
};

/// A baseline, doses of one unit and a bell flow into a first compartment, which drains into a second.
struct Trial {
  std::vector<double> doses;
  std::vector<double> times;
  std::vector<double> weights;
  double width = 0;
  /// The two rates, the doses' lag and duration, and the bell's area and centre.
  Position position;

  explicit Trial(std::mt19937_64& random) {
    const auto uniform = [&](double low, double high) {
      return low + (high - low) * std::ldexp(static_cast<double>(random() >> 11), -53);
    };
    width = std::exp(uniform(-4, 0));
    position = {uniform(0.2, 0.5),        uniform(0.02, 0.1), uniform(0, 2),
                std::exp(uniform(-6, 1)), uniform(1, 3),      uniform(20, horizon - 10)};
    doses.resize(1 + random() % 8);
    for (double& dose : doses) dose = uniform(0, horizon);
    // A few times are anywhere, and only a short run of them resolves the bell.
    times = {uniform(0, horizon), uniform(0, horizon), horizon};
    const double offset = uniform(0, 2);
    for (int k = -3; k < 3; ++k) times.push_back(position[5] + (2 * k + offset) * width);
    std::ranges::sort(doses);
    std::ranges::sort(times);
    weights.resize(times.size());
    for (double& weight : weights) weight = uniform(0.5, 1.5);
  }

  /// What has flowed in by the time `t`, and not decayed at the rate `k`.
  long double inflow(const std::vector<long double>& p, long double k, long double t) const {
    const auto left_since = [&](long double start) {
      return -std::expm1(-k * std::max(t - start, 0.0L)) / k;
    };
    long double sum = baseline * left_since(0);
    for (const double dose : doses) sum += (left_since(dose + p[2]) - left_since(dose + p[2] + p[3])) / p[3];
    const long double spread = k * width;
    const long double share =
        std::erfc((spread - (t - p[5]) / width) / std::numbers::sqrt2_v<long double>) / 2;
    return sum + p[4] * std::exp(k * (p[5] - t) + spread * spread / 2) * share;
  }

  long double exact(const std::vector<long double>& p) const {
    long double sum = 0;
    for (std::size_t i = 0; i < times.size(); ++i) {
      const long double first = inflow(p, p[0], times[i]);
      sum += weights[i] * (first + p[0] / (p[0] - p[1]) * (inflow(p, p[1], times[i]) - first));
    }
    return sum;
  }

  /// A third state follows the second at the rate `stiffness`, and is not observed.
  std::string model(const std::string& solver, const char* dosing, double stiffness) const {
    const bool is_old = solver.starts_with("integrate");
    return fmt::format(
        R"(functions {{
          {state} f(real t, {state} y, array[] real p, array[] real at, array[] int unused) {{
            real u = {baseline} + p[5] * exp(normal_lpdf(t | p[6], {width}));
            {dosing}
            return {convert}({{u - p[1] * y[1], p[1] * y[1] - p[2] * y[2], {stiffness} * (y[2] - y[3])}});
          }}
        }}
        parameters {{ array[6] real p; }}
        prior {{
          array[{count}] {row} = {solver}(f, {convert}({{0.0, 0, 0}}), 0, {{{times}}}, {controls} p, {{{doses}}}, {{0}});
          target += [{weights}] * (to_vector(y[:, 1]) + to_vector(y[:, 2]));
        }})",
        fmt::arg("state", is_old ? "array[] real" : "vector"), fmt::arg("convert", is_old ? "" : "to_vector"),
        fmt::arg("count", fmt::format("{}{}", times.size(), is_old ? ", 3" : "")),
        fmt::arg("row", is_old ? "real y" : "vector[3] y"), fmt::arg("baseline", baseline),
        fmt::arg("width", width), fmt::arg("dosing", dosing), fmt::arg("stiffness", stiffness),
        fmt::arg("solver", solver),
        fmt::arg("controls", solver.ends_with("_tol") ? "1e-9, 1e-9, 100000," : ""),
        fmt::arg("times", fmt::join(times, ", ")), fmt::arg("doses", fmt::join(doses, ", ")),
        fmt::arg("weights", fmt::join(weights, ", ")));
  }
};

TEST_CASE("every solver gives the values and slopes of compartments with random inputs") {
  std::mt19937_64 random(1);
  for (const std::string solver :
       {"ode_rk45", "ode_rk45_tol", "ode_ckrk", "ode_ckrk_tol", "ode_bdf", "ode_bdf_tol", "ode_adams",
        "ode_adams_tol", "integrate_ode", "integrate_ode_rk45", "integrate_ode_bdf", "integrate_ode_adams"}) {
    const bool is_multistep =
        solver.find("_bdf") != std::string::npos || solver.find("_adams") != std::string::npos;
    const double tolerance = is_multistep || solver.ends_with("_tol") ? 1e-6 : 1e-4;
    for (const char* dosing : dosings) {
      const Trial trial(random);
      const std::string source = trial.model(solver, dosing, is_multistep && random() % 2 == 0 ? 1e6 : 0);
      CAPTURE(source);
      CAPTURE(fmt::format("{}", fmt::join(trial.position, ", ")));
      const Slopes slopes = Differentiated(source).at(trial.position);
      REQUIRE_MESSAGE(slopes.gradient.size() == trial.position.size(), slopes.outcome.message);
      const auto exact_at = [&](std::size_t axis, long double shift) {
        std::vector<long double> p(trial.position.begin(), trial.position.end());
        p[axis] += shift;
        return trial.exact(p);
      };
      CHECK(slopes.outcome.value == doctest::Approx(static_cast<double>(exact_at(0, 0))).epsilon(tolerance));
      for (std::size_t axis = 0; axis < trial.position.size(); ++axis) {
        CAPTURE(axis);
        const auto slope = static_cast<double>((exact_at(axis, 1e-6L) - exact_at(axis, -1e-6L)) / 2e-6L);
        CHECK(slopes.gradient[axis] == doctest::Approx(slope).epsilon(10 * tolerance));
      }
    }
  }
}

}  // namespace
}  // namespace dampc::testing
