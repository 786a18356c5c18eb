// Under each method, the draws match posteriors that are known, however awkward their shape.
#include <doctest/doctest.h>

#include <cmath>
#include <limits>
#include <numbers>

#include "mock.hpp"

namespace dampc::test {
namespace {

constexpr double no_density = -std::numeric_limits<double>::infinity();

double logistic(double x) { return 1 / (1 + std::exp(-x)); }

Result converge(const Model& model, const Options& options = seeded()) {
  Result result = sample(model, options);
  CHECK(result.ending == Ending::Converged);
  CHECK(result.warnings.empty());
  return result;
}

/// By a random walk, by `auto` with and without a gradient, and by NUTS.
std::vector<Result> converge_all(const Model& model, Options options = seeded()) {
  std::vector<Result> results;
  for (const auto& [method, has_gradient] :
       {std::pair{Method::Da, false}, {Method::Auto, false}, {Method::Auto, true}, {Method::Nuts, true}}) {
    options.method = method;
    INFO(to_string(options.method), " as run number ", results.size());
    results.push_back(converge(has_gradient ? with_gradient(model) : model, options));
  }
  return results;
}

template <class Quantity>
void check_all(const std::vector<Result>& results, const Quantity& quantity, double mean, double sd) {
  for (const Result& result : results) {
    INFO(to_string(result.method), ": ", result.reason);
    check_moments(result, quantity, mean, sd);
  }
}

TEST_CASE("normal-normal, with the likelihood tested first and with one test") {
  const Model model =
      mock_model(1, {mock_term("likelihood", 1, [](Coordinates x) { return normal(3, x[0], 1); }),
                     mock_term("prior", 2, [](Coordinates x) { return normal(x[0], 0, 10); })});
  for (const Method method : {Method::Da, Method::Mh}) {
    Options options = seeded();
    options.method = method;
    options.ess = 10000;
    const Result result = converge(model, options);
    check_moments(result, 0, 3 / 1.01, std::sqrt(1 / 1.01));
    const KeptDraws& draws = result.chains[2];
    CHECK(draws.lp.back() == normal(3, draws.values.back(), 1) + normal(draws.values.back(), 0, 10));
  }
}

TEST_CASE("beta-binomial with a stage for each observation") {
  std::vector<MockTerm> terms = {mock_term("prior", 1, [](Coordinates x) {
    return 7.5 * std::log(logistic(x[0])) + 0.5 * std::log(logistic(-x[0]));
  })};
  for (int part = 1; part <= 100; ++part) {
    terms.push_back(
        mock_term("y", 2, [part](Coordinates x) { return std::log(logistic(part <= 32 ? x[0] : -x[0])); }));
    terms.back().term.split = part;
  }
  const std::vector<Result> results = converge_all(mock_model(1, terms));
  check_all(
      results, [](Coordinates x) { return logistic(x[0]); }, 39.5 / 108, std::sqrt(39.5 * 68.5 / 109) / 108);
}

TEST_CASE("a first stage that is far from the target changes nothing") {
  const auto screen = [](Coordinates x) { return normal(x[0], 1.5, 1.5); };
  const auto rest = [&](Coordinates x) { return normal(x[0], 0, 1) - screen(x); };
  check_all(converge_all(mock_model(1, {mock_term("screen", 1, screen), mock_term("rest", 2, rest)})), 0, 0,
            1);
}

TEST_CASE("scales from 1e-6 to 1e6 with correlations of 0.9999 mix as fast as a standard normal") {
  constexpr std::size_t dimension = 13;
  const auto scale = [](std::size_t index) { return std::pow(10.0, static_cast<double>(index) - 6); };
  const std::vector<Result> results = converge_all(mock_model(dimension, [&](Coordinates x) {
    const auto standard = [&](std::size_t index) { return x[index] / scale(index) - 50; };
    double sum = normal(standard(0), 0, 1);
    for (std::size_t index = 1; index < dimension; ++index) {
      sum += normal(standard(index), 0.9999 * standard(index - 1), std::sqrt(1 - 0.9999 * 0.9999));
    }
    return sum;
  }));
  for (std::size_t index = 0; index < dimension; ++index)
    check_all(results, index, 50 * scale(index), scale(index));
  // At best a random walk takes 3.3 d steps for each effective draw.
  CHECK(results[0].steps < dimension * 10 * 1000);
}

TEST_CASE("logistic regression on unscaled columns agrees with the same on scaled ones") {
  const std::vector<double> scales = {1e6, 1e-6, 1, 1e3};
  const Result scaled = converge(logistic_model(100, {1, 1, 1, 1}));
  for (const Result& unscaled : converge_all(logistic_model(100, scales))) {
    for (std::size_t index = 0; index < scales.size(); ++index) {
      const Summary a = summary_of(scaled, [&](Coordinates x) { return x[index]; });
      const Summary b = summary_of(unscaled, [&](Coordinates x) { return x[index] * scales[index]; });
      CHECK(std::abs(a.mean - b.mean) < 5 * std::hypot(a.mcse_mean, b.mcse_mean));
      CHECK(std::abs(a.sd - b.sd) < 5 * std::hypot(a.mcse_sd, b.mcse_sd));
    }
  }
}

TEST_CASE("a log rate whose exponential overflows at most starting points") {
  // The rate is gamma(30, 2).
  const Model model = mock_model(2, [](Coordinates x) {
    return 30 * 1e5 * x[0] - 2 * std::exp(1e5 * x[0]) + normal(x[1], 1e5 * x[0], 1);
  });
  check_all(converge_all(model), [](Coordinates x) { return std::exp(1e5 * x[0]); }, 15, std::sqrt(30) / 2);
}

TEST_CASE("modes on a wall, at a kink and on a plateau") {
  const std::vector<Result> results = converge_all(mock_model(4, [](Coordinates x) {
    if (x[0] < 0 || x[1] > 0 || std::abs(x[3]) > 1.5) return no_density;
    return -1000 * x[0] + normal(x[1], 0, 50) - std::abs(x[2] - 7);
  }));
  check_all(results, 0, 1e-3, 1e-3);
  check_all(results, 1, -50 * std::sqrt(2 / std::numbers::pi), 50 * std::sqrt(1 - 2 / std::numbers::pi));
  check_all(results, 2, 7, std::sqrt(2));
  check_all(results, 3, 0, 3 / std::sqrt(12));
}

TEST_CASE("a mode in a corner between slanting walls") {
  const std::vector<Result> results =
      converge_all(mock_model(2, [](Coordinates x) { return std::abs(x[1]) > x[0] ? no_density : -x[0]; }));
  check_all(results, 0, 2, std::sqrt(2));
  check_all(results, 1, 0, std::sqrt(2));
}

TEST_CASE("support far from the origin") {
  check_all(converge_all(mock_model(1, [](Coordinates x) { return x[0] < 30 ? no_density : -x[0]; })), 0, 31,
            1);
}

TEST_CASE("a hierarchical model whose joint density has no maximum") {
  // Eight means, each seen with unit error, share a scale exp(x[0]) that has an exponential prior.
  const std::vector<double> y = {-4.1, 3.2, 0.3, 5.5, -2.6, 1.9, -6.0, 2.4};
  const auto prior = [](double log_scale) { return log_scale - std::exp(log_scale) / 5; };
  const std::vector<Result> results = converge_all(mock_model(9, [&](Coordinates x) {
    double sum = prior(x[0]);
    for (std::size_t index = 0; index < 8; ++index) {
      sum += normal(x[index + 1], 0, std::exp(x[0])) + normal(y[index], x[index + 1], 1);
    }
    return sum;
  }));
  std::array<double, 3> moments{};
  for (int node = -1000; node < 1000; ++node) {
    const double log_scale = node / 100.0;
    double log_density = prior(log_scale);
    for (const double value : y) log_density += normal(value, 0, std::hypot(1, std::exp(log_scale)));
    for (int power = 0; power < 3; ++power)
      moments[power] += std::exp(log_density) * std::pow(log_scale, power);
  }
  const double mean = moments[1] / moments[0];
  check_all(results, 0, mean, std::sqrt(moments[2] / moments[0] - mean * mean));
}

TEST_CASE("a curved ridge, whose curvature at the mode says little") {
  const Model model =
      mock_model(2, [](Coordinates x) { return normal(x[0], 0, 1) + normal(x[1], x[0] * x[0], 0.5); });
  Options options = seeded();
  options.ess = 4000;
  const std::vector<Result> results = converge_all(model, options);
  check_all(results, 0, 0, 1);
  check_all(results, [](Coordinates x) { return x[1] - x[0] * x[0]; }, 0, 0.5);
}

TEST_CASE("a mode with almost no mass loses its chain") {
  Options options = seeded();
  options.starts = {{-20}, {20}, {-20}, {20}};
  const Model model = mock_model(
      1, [](Coordinates x) { return x[0] < 0 ? normal(x[0], -20, 0.1) - 16 : normal(x[0], 20, 1); });
  check_all(converge_all(model, options), 0, 20, 1);
}

TEST_CASE("in 30 dimensions, warm-up does not spoil a curvature that is right") {
  const std::vector<Result> results = converge_all(mock_model(30, standard_normal));
  for (std::size_t index = 0; index < 30; ++index) check_all(results, index, 0, 1);
  CHECK(results[0].steps < 1000 * 8 * 30);
  CHECK(results[0].warmup_steps * 4 < results[0].steps / 2);
  CHECK(results[0].chains[0].lp.size() < 3000);
}

TEST_CASE("in 400 dimensions the search finds the mode and each scale") {
  const auto scale = [](std::size_t index) { return std::pow(10.0, static_cast<double>(index % 7) - 3); };
  std::vector<double> scales(400);
  for (std::size_t index = 0; index < 400; ++index) scales[index] = scale(index);
  const Model model = mock_model(400, [&](Coordinates x) {
    double sum = 0;
    for (std::size_t index = 0; index < x.size(); ++index)
      sum -= std::pow(x[index] / scales[index] - 5, 2) / 2;
    return sum;
  });
  Options options = seeded();
  options.warmup = 1000;
  options.thin = 20;
  options.draws = 100;
  const Result result = sample(model, options);
  // The log density of a typical point is -200, give or take 14, and the best scale is 2.38 / 20.
  for (const KeptDraws& draws : result.chains) CHECK(std::abs(draws.lp.back() + 200) < 70);
  CHECK(result.scale > 0.06);
}

}  // namespace
}  // namespace dampc::test
