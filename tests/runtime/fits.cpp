// Fitted densities: that they are what they say, that their weights are judged rightly, and that they
// improve.
#include <doctest/doctest.h>

#include <cmath>
#include <numbers>

#include "approx/fit.hpp"
#include "diagnostics/weights.hpp"
#include "mock.hpp"

namespace dampc::test {
namespace {

using namespace sampler;

TEST_CASE("a fit's draws have its density, which is normalised") {
  Fit fit{.components = {{.weight = 0.3, .mean = {1, 0}, .basis = CovarianceFactor(2), .skew = {0.8, -0.3}},
                         {.weight = 0.7, .mean = {-1, 1}, .basis = CovarianceFactor(2)}},
          .tail_share = 0.3,
          .wide_share = 0.4};
  fit.components[0].basis.shear(0, 1, 0.5);
  fit.components[0].basis.stretch(1, 2);
  fit.components[0].basis.make_triangular();
  // Weighted by a normal's density over the fit's, its draws have that normal's moments.
  constexpr int count = 400000;
  std::array<std::vector<double>, 3> terms;
  std::array<double, 2> x{};
  std::array<double, 2> scratch{};
  for (int index = 0; index < count; ++index) {
    RandomStream random({seeded().seed, 0}, Purpose::Fitted, index);
    fit.draw(random, x, scratch);
    const double weight =
        std::exp(normal(x[0], 0.5, 1.5) + normal(x[1], 0, 1) - fit.log_density(x, scratch)) /
        (2 * std::numbers::pi);
    terms[0].push_back(weight);
    terms[1].push_back(weight * 2 * x[0]);
    terms[2].push_back(weight * x[1] * x[1]);
  }
  for (const std::vector<double>& values : terms) {
    const Summary summary = summarise({values});
    CHECK(std::abs(summary.mean - 1) < 5 * summary.mcse_mean);
    CHECK(summary.mcse_mean < 0.02);
  }
}

TEST_CASE("Pareto k is the shape of the weights' tail") {
  constexpr int count = 40000;
  for (const double shape : {0.2, 0.5, 1.0}) {
    RandomStream random({seeded().seed, 0}, Purpose::Fitted, 0);
    std::vector<double> log_weights(count);
    for (double& value : log_weights) value = -shape * std::log(random.uniform());
    // It is estimated from the largest 600.
    CHECK(std::abs(pareto_k(log_weights) - shape) < 5 * (1 + shape) / std::sqrt(600));
  }
  CHECK(pareto_k(std::vector(100, 3.0)) == 0);
  CHECK(pareto_k(std::vector(100, -infinity)) == infinity);
  CHECK(efficiency_of(std::vector{0.0, 0.0, -infinity, -infinity}) == 0.5);
}

FitReport fit_of(std::size_t dimension, const std::function<double(Coordinates)>& log_density) {
  Options options = seeded(Method::Fit);
  options.draws = 1;
  const Result result = sample(costly_model(dimension, log_density), options);
  CHECK(result.fit->pareto_k < 0.7);
  return *result.fit;
}

TEST_CASE("a normal posterior gets a plain fit from few draws") {
  const FitReport fit = fit_of(30, standard_normal);
  CHECK(fit.efficiency > 0.9);
  CHECK(fit.components == 1);
  CHECK(!fit.is_skewed);
  CHECK(fit.evaluations < 500);
}

TEST_CASE("skew and mixtures are fitted where they pay, with no gradient") {
  // Each coordinate is the log of a gamma(2).
  const FitReport skewed = fit_of(8, [](Coordinates x) {
    double sum = 0;
    for (const double value : x) sum += 2 * value - std::exp(value);
    return sum;
  });
  CHECK(skewed.is_skewed);
  CHECK(skewed.efficiency > 0.6);

  const FitReport curved =
      fit_of(2, [](Coordinates x) { return normal(x[0], 0, 1) + normal(x[1], x[0] * x[0], 0.3); });
  CHECK(curved.components > 1);
  CHECK(curved.efficiency > 0.3);
}

TEST_CASE("a thin arm that the trial never reaches gets its share of the draws") {
  // The first coordinate is logistic, and far out in its upper tail the next two turn to follow it.
  const auto log_density = [](Coordinates x) {
    const double arm = std::log1p(std::exp(x[0] - 5));
    return -2 * std::log(std::cosh(x[0] / 2)) + normal(x[1], arm, 0.1) + normal(x[2], -arm, 0.1) +
           normal(x[3], 0, 1);
  };
  Options options = seeded(Method::Fit);
  options.draws = 10'000;
  const Result result = sample(mock_model(4, log_density), options);
  const double share = 1 / (1 + std::exp(6.5));
  const Summary far = summary_of(result, [](Coordinates x) { return x[0] > 6.5 ? 1 : 0; });
  CHECK(std::abs(far.mean - share) < 5 * far.mcse_mean);
  CHECK(far.mean > share / 4);
}

TEST_CASE("no evaluation of a fit's proposals is wasted") {
  Options options = seeded(Method::Fit);
  options.width = 16;
  const Result result = sample(costly_model(3, standard_normal), options);
  CHECK(result.stages[0].evaluations == result.steps);
  CHECK(result.prefetch.steps_per_tour > 8);
  CHECK(result.bypass.accepted > 0);
}

}  // namespace
}  // namespace dampc::test
