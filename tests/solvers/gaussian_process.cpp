// What the Gaussian process learns, and its derivatives.
#include "emulate/gaussian_process.hpp"

#include <doctest/doctest.h>

#include <cmath>
#include <functional>
#include <random>

#include "core/vectors.hpp"

namespace dampc::sampler {
namespace {

using Values = std::vector<double>;
using Function = std::function<Values(double, double)>;

/// The two features have very different units.
Values features_of(double a, double b) { return {100 + 20 * a, 1e-3 * b}; }

TrainingSet solves_of(const Function& function, int count) {
  std::mt19937_64 random(1);
  std::normal_distribution normal;
  TrainingSet set{.centre = features_of(0, 0), .scales = {20, 1e-3}};
  for (int row = 0; row < count; ++row) {
    const double a = normal(random);
    const double b = normal(random);
    const Values outputs = function(a, b);
    for (const double value : features_of(a, b)) set.features.push_back(value);
    set.outputs.insert(set.outputs.end(), outputs.begin(), outputs.end());
    set.slack.push_back(0);
    set.output_weights.assign(outputs.size(), 10);
  }
  return set;
}

Values predicted(const Regression& regression, const Values& features) {
  Values out(regression.mean.size());
  regression.predict(features, out);
  return out;
}

void check_regression(const Regression& regression, const Function& function, double tolerance) {
  for (const auto& [a, b] : {std::pair(0.3, -0.8), std::pair(-1.1, 0.2), std::pair(0.9, 1.0)}) {
    const Values truth = function(a, b);
    REQUIRE(regression.suits(2, truth.size()));
    const Values out = predicted(regression, features_of(a, b));
    for (std::size_t index = 0; index < truth.size(); ++index)
      REQUIRE(std::abs(out[index] - truth[index]) < tolerance);

    constexpr double step = 1e-3;
    const auto sum = [&](double first, double second) {
      return dot(truth, predicted(regression, features_of(first, second)));
    };
    const Values slopes = regression.pull_back(features_of(a, b), truth);
    CHECK(20 * slopes[0] ==
          doctest::Approx((sum(a + step, b) - sum(a - step, b)) / (2 * step)).epsilon(1e-3));
    CHECK(1e-3 * slopes[1] ==
          doctest::Approx((sum(a, b + step) - sum(a, b - step)) / (2 * step)).epsilon(1e-3));
  }
}

TEST_CASE("a Gaussian process learns many smooth outputs through a few components") {
  const Function waves = [](double a, double b) {
    Values out;
    for (int index = 0; index < 500; ++index)
      out.push_back(std::sin(a + index / 100.0) * std::exp(b * index / 2000.0));
    return out;
  };
  const Regression regression = GaussianProcess().learn(solves_of(waves, 100));
  CHECK(regression.components() < 12);
  check_regression(regression, waves, 0.01);
}

TEST_CASE("a log likelihood's emulator falls away far from its solves, and its noise is measured") {
  const Function smooth = [](double a, double b) {
    return Values{-a * a - b * b / 2 + a * b / 2 + 0.3 * std::sin(2 * a)};
  };
  std::mt19937_64 random(2);
  for (const double noise : {0.0, 0.5}) {
    TrainingSet set = solves_of(smooth, 250);
    for (double& value : set.outputs) value += noise * std::normal_distribution()(random);
    set.is_log_likelihood = true;
    set.output_weights = {1};
    GaussianProcess process;
    const Regression regression = process.learn(set);
    check_regression(regression, smooth, 0.01 + noise);
    CHECK(std::abs(process.noise() - noise) < 0.1);
    CHECK(predicted(regression, features_of(30, -30))[0] < -500);
  }
}

TEST_CASE("a solve with slack does not bend the emulator") {
  const Function line = [](double a, double b) { return Values{a - 2 * b}; };
  TrainingSet set = solves_of(line, 40);
  set.outputs.back() += 50;
  set.slack.back() = 1e4;
  check_regression(GaussianProcess().learn(set), line, 0.01);
}

}  // namespace
}  // namespace dampc::sampler
