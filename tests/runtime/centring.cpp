// The partial centring of NUTS: its change of variables, what it learns, and that it stays exact.
#include "kernels/nuts/centring.hpp"

#include <doctest/doctest.h>

#include <array>
#include <cmath>
#include <random>

#include "kernels/nuts/precision_law.hpp"
#include "kernels/nuts/trajectory.hpp"
#include "mock.hpp"
#include "trace.hpp"

namespace dampc::test {
namespace {

using sampler::Centring;

/// It suits no density that is tried with it. Coordinates 0 and 3 are the parents.
Centring arbitrary_centring() {
  return {
      {{.parents = {0, 3},
        .powers = {2, -1},
        .offset = 0.3,
        .children = {1, 4},
        .centres = {0.5, -1},
        .weights = {0.9, 0.4},
        .dampings = {0.1, 0}},
       {.parents = {3}, .powers = {1}, .children = {2}, .centres = {0}, .weights = {1}, .dampings = {0}}}};
}

TEST_CASE("a centring is undone, and carries the gradient with its Jacobian") {
  const Centring centring = arbitrary_centring();
  Centring::Factors factors;
  const auto log_density_at_image = [&](std::vector<double> point) {
    centring.find_factors(point, factors);
    centring.undo(factors, point);
    return standard_normal(point) - factors.log_jacobian;
  };
  const std::vector<double> x = {0.4, -1.2, 0.7, -0.6, 2};
  std::vector<double> gradient = {-0.4, 1.2, -0.7, 0.6, -2};
  std::vector<double> y = x;
  centring.find_factors(x, factors);
  centring.pull(factors, x, gradient);
  centring.apply(factors, y);
  CHECK(y[2] == doctest::Approx(0.7 * std::exp(-0.3)));
  CHECK(log_density_at_image(y) + factors.log_jacobian == doctest::Approx(standard_normal(x)));
  for (std::size_t index = 0; index < y.size(); ++index) {
    std::vector<double> above = y;
    std::vector<double> below = y;
    above[index] += 1e-6;
    below[index] -= 1e-6;
    CHECK(gradient[index] ==
          doctest::Approx((log_density_at_image(above) - log_density_at_image(below)) / 2e-6));
  }
}

TEST_CASE("a centring that was read back is refused unless it can be undone") {
  CHECK(arbitrary_centring().suits(5));
  CHECK_FALSE(arbitrary_centring().suits(4));
  const auto suits_with = [](const auto& change) {
    Centring centring = arbitrary_centring();
    change(centring.families[1]);
    return centring.suits(5);
  };
  CHECK_FALSE(suits_with([](Centring::Family& family) { family.parents = {1}; }));
  CHECK_FALSE(suits_with([](Centring::Family& family) { family.children = {4}; }));
  CHECK_FALSE(suits_with([](Centring::Family& family) { family.weights = {1.5}; }));
  CHECK_FALSE(suits_with([](Centring::Family& family) { family.dampings.clear(); }));
}

TEST_CASE("trajectories under a poor centring leave exact draws exact") {
  constexpr int runs = 4000;
  const sampler::Metric metric{.scales = std::vector(5, 1.0), .centring = arbitrary_centring()};
  sampler::Trajectory trajectory(metric, 5);
  const auto evaluate = [](sampler::PhasePoint& point) {
    std::ranges::transform(point.position, point.gradient.begin(), std::negate{});
    point.log_density = standard_normal(point.position);
    return std::isfinite(point.log_density);
  };
  std::array<double, 5> sums{};
  std::array<double, 5> squares{};
  int moves = 0;
  for (int run = 0; run < runs; ++run) {
    const sampler::RandomKey key{seeded().seed, static_cast<std::uint64_t>(run)};
    sampler::RandomStream(key, sampler::Purpose::Scout, 0).fill_normal(trajectory.current().position);
    evaluate(trajectory.current());
    for (int step = 0; step < 3; ++step) {
      trajectory.begin({.step_size = 0.3}, sampler::RandomStream(key, sampler::Purpose::Trajectory, step));
      while (!trajectory.resume(evaluate(trajectory.pending()))) {
      }
      moves += trajectory.report().moved ? 1 : 0;
    }
    for (std::size_t index = 0; index < sums.size(); ++index) {
      sums[index] += trajectory.current().position[index];
      squares[index] += std::pow(trajectory.current().position[index], 2);
    }
  }
  CHECK(moves > 2 * runs);
  for (std::size_t index = 0; index < sums.size(); ++index) {
    CHECK(std::abs(sums[index]) < 5 * std::sqrt(runs));
    CHECK(std::abs(squares[index] - runs) < 5 * std::sqrt(2 * runs));
  }
}

TEST_CASE("the law of a regularised horseshoe's precision is found, and none in noise") {
  std::mt19937_64 random(seeded().seed);
  std::normal_distribution standard;
  std::vector<std::vector<double>> deviations(5);
  std::vector<double> log_precisions;
  std::vector<double> noise;
  for (int point = 0; point < 400; ++point) {
    for (std::vector<double>& row : deviations) row.push_back(standard(random));
    const double spike = std::exp(deviations[3].back() *= 1.5) * std::exp(deviations[1].back() *= 0.5);
    log_precisions.push_back(std::log(1 + 3 / (1 / (spike * spike) + 0.05)));
    noise.push_back(standard(random));
  }
  const std::array<std::size_t, 5> candidates = {0, 1, 2, 3, 4};
  const auto law = sampler::fit_precision_law(log_precisions, deviations, candidates);
  REQUIRE(law);
  CHECK(law->parents == std::vector<std::size_t>{3, 1});
  CHECK(law->powers == std::vector<double>{2, 2});
  CHECK(law->weight == doctest::Approx(3.05 / 4.05).epsilon(0.02));
  CHECK(law->damping == doctest::Approx(0.05 / 1.05).epsilon(0.02));
  CHECK_FALSE(sampler::fit_precision_law(noise, deviations, candidates));
}

TEST_CASE("a learnt centring undoes a funnel, on any threads") {
  Options options = seeded(Method::Nuts);
  options.ess = 4000;
  options.threads = 1;
  Result result;
  const Trace serial = trace(upright_funnel(8), options, {}, &result);
  CHECK(result.ending == Ending::Converged);
  // With no centring, an effective draw takes over a thousand gradients.
  CHECK(result.stages[0].evaluations < 100 * 4000);
  check_moments(result, 0, 0, 2);
  check_moments(result, [](Coordinates x) { return x[1] * std::exp(-x[0] / 2); }, 0, 1);
  options.threads = 3;
  CHECK(trace(upright_funnel(8), options) == serial);
}

/// The log of a scale, and then standardised effects. Each effect times the scale is observed precisely.
constexpr std::size_t precise_dimension = 7;
constexpr double precise_noise = 0.2;

Model precise_effects(const std::vector<double>& outcomes) {
  const auto log_density = [=](Coordinates x) {
    double sum = standard_normal(x);
    for (std::size_t index = 1; index < x.size(); ++index)
      sum += normal(outcomes[index], std::exp(x[0]) * x[index], precise_noise);
    return sum;
  };
  return with_gradient(
      mock_model(precise_dimension, log_density), [=](Coordinates x, std::span<double> gradient) {
        const double scale = std::exp(x[0]);
        gradient[0] = -x[0];
        for (std::size_t index = 1; index < x.size(); ++index) {
          const double pull = scale * (outcomes[index] - scale * x[index]) / (precise_noise * precise_noise);
          gradient[index] = pull - x[index];
          gradient[0] += pull * x[index];
        }
      });
}

TEST_CASE("NUTS with a learnt centring is calibrated") {
  constexpr int runs = 200;
  constexpr int rank_count = 10;
  Options options = seeded(Method::Nuts);
  std::mt19937_64 random(options.seed);
  std::normal_distribution standard;
  options.chains = options.threads = 1;
  options.warmup = 200;
  options.draws = rank_count - 1;
  options.thin = 12;
  std::array<std::array<int, rank_count>, precise_dimension> counts{};
  int surely_centred = 0;
  for (int run = 0; run < runs; ++run) {
    std::vector<double> truth(precise_dimension);
    std::ranges::generate(truth, [&] { return standard(random); });
    std::vector<double> outcomes = truth;
    for (double& value : outcomes) value = std::exp(truth[0]) * value + precise_noise * standard(random);
    options.seed = random();
    const KeptDraws draws = sample(precise_effects(outcomes), options).chains[0];
    std::array<int, precise_dimension> rank{};
    bool has_jacobian = false;
    for (std::size_t draw = 0; draw < draws.lp.size(); ++draw) {
      for (std::size_t index = 0; index < precise_dimension; ++index)
        rank[index] += draws.values[draw * precise_dimension + index] < truth[index] ? 1 : 0;
      // Only a Jacobian can make the energy less than the potential.
      has_jacobian |= draws.statistics[2 * draw + 1] < -draws.lp[draw];
    }
    for (std::size_t index = 0; index < precise_dimension; ++index) ++counts[index][rank[index]];
    surely_centred += has_jacobian ? 1 : 0;
  }
  CHECK(surely_centred > runs / 10);
  constexpr double expected = static_cast<double>(runs) / rank_count;
  for (const auto& each : counts) {
    double chi_square = 0;
    for (const int count : each) chi_square += std::pow(count - expected, 2) / expected;
    // With 9 degrees of freedom, this is exceeded once in a million times.
    CHECK(chi_square < 44.8);
  }
}

}  // namespace
}  // namespace dampc::test
