// NUTS: its metrics, and the places that a fixed step size cannot reach.
#include <doctest/doctest.h>

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "mock.hpp"

namespace dampc::test {
namespace {

double gradients_per_step(const Result& result) {
  return static_cast<double>(result.stages[0].evaluations) / static_cast<double>(result.steps);
}

double scale_of(std::size_t index) { return std::pow(10.0, static_cast<double>(index % 5) - 2); }

/// Standard normals times `scale_of`, but for their mean, which is `narrowing` times as narrow.
Model scaled_normals(std::size_t dimension, double narrowing) {
  std::vector<double> precisions(dimension);
  for (std::size_t index = 0; index < dimension; ++index) precisions[index] = 1 / scale_of(index);
  const double extra = (narrowing * narrowing - 1) / static_cast<double>(dimension);
  const auto total = [=](Coordinates x) {
    return std::inner_product(x.begin(), x.end(), precisions.begin(), 0.0);
  };
  const auto log_density = [=](Coordinates x) {
    double sum = extra * std::pow(total(x), 2);
    for (std::size_t index = 0; index < x.size(); ++index) sum += std::pow(x[index] * precisions[index], 2);
    return -sum / 2;
  };
  return with_gradient(mock_model(dimension, log_density), [=](Coordinates x, std::span<double> gradient) {
    const double shared = extra * total(x);
    for (std::size_t index = 0; index < x.size(); ++index)
      gradient[index] = -(x[index] * precisions[index] + shared) * precisions[index];
  });
}

TEST_CASE("the metric is as rich as the posterior needs") {
  const Result diagonal = sample(scaled_normals(100, 1), seeded(Method::Nuts));
  CHECK(diagonal.nuts->metric == "diagonal");
  CHECK(gradients_per_step(diagonal) < 16);
  for (std::size_t column = 0; column < 100; column += 7)
    check_moments(diagonal, column, 0, scale_of(column));

  const Result low_rank = sample(scaled_normals(400, 100), seeded(Method::Auto));
  CHECK(low_rank.nuts->metric == "low-rank");
  CHECK(gradients_per_step(low_rank) < 32);
  for (std::size_t column = 0; column < 400; column += 31)
    check_moments(low_rank, column, 0, scale_of(column) * std::sqrt(1 - (1 - 1e-4) / 400));

  const Model walk = mock_model(12, [](Coordinates x) {
    double sum = normal(x[0], 0, 1);
    for (std::size_t index = 1; index < x.size(); ++index)
      sum += normal(x[index], x[index - 1], std::pow(0.5, index));
    return sum;
  });
  const Result dense = sample(with_gradient(walk), seeded(Method::Nuts));
  CHECK(dense.nuts->metric == "dense");
  CHECK(gradients_per_step(dense) < 8);
}

TEST_CASE("a higher acceptance for NUTS shortens its steps, and leaves the choice of method alone") {
  Options options = seeded(Method::Auto);
  options.draws = 10;
  const Result usual = sample(scaled_normals(400, 1), options);
  options.method_options = {{"nuts-acceptance", 0.98}};
  const Result careful = sample(scaled_normals(400, 1), options);
  REQUIRE(usual.nuts);
  REQUIRE(careful.nuts);
  CHECK(careful.nuts->step_size < 0.7 * usual.nuts->step_size);
}

TEST_CASE("ten thousand parameters get no dense matrix") {
  Options options = seeded(Method::Auto);
  options.chains = 1;
  options.warmup = 150;
  options.draws = 10;
  const Result result = sample(scaled_normals(10000, 1), options);
  CHECK(result.nuts->metric != "dense");
  // The log density of a typical point is -5000, give or take 71.
  CHECK(std::abs(result.chains[0].lp.back() + 5000) < 5 * 71);
}

/// A funnel lies along the diagonal of the first two coordinates, where no centring can undo it.
double height_of(Coordinates x) { return (x[0] + x[1]) / std::numbers::sqrt2; }

/// The height is normal, and the other directions are normal with a variance of exp(power * height).
Model slanted_funnel(std::size_t dimension, double sd, double power) {
  const auto others = static_cast<double>(dimension - 1);
  const auto across = [](Coordinates x) {
    return standard_normal(x.subspan(2)) - std::pow(x[0] - x[1], 2) / 4;
  };
  const auto log_density = [=](Coordinates x) {
    const double height = height_of(x);
    return normal(height, 0, sd) - others * power * height / 2 + std::exp(-power * height) * across(x);
  };
  return with_gradient(mock_model(dimension, log_density), [=](Coordinates x, std::span<double> gradient) {
    const double height = height_of(x);
    const double precision = std::exp(-power * height);
    const double along = -height / (sd * sd) - power * (others / 2 + precision * across(x));
    gradient[0] = along / std::numbers::sqrt2 - precision * (x[0] - x[1]) / 2;
    gradient[1] = along / std::numbers::sqrt2 + precision * (x[0] - x[1]) / 2;
    for (std::size_t index = 2; index < x.size(); ++index) gradient[index] = -precision * x[index];
  });
}

TEST_CASE("halved steps enter the neck of a funnel, and leave the posterior exact") {
  Options options = seeded(Method::Nuts);
  options.ess = 8000;
  const Result result = sample(slanted_funnel(2, 2, 1), options);
  CHECK(result.ending == Ending::Converged);
  CHECK(result.nuts->refined > result.steps / 100);
  check_moments(result, height_of, 0, 2);
  const Summary neck = summary_of(result, [](Coordinates x) { return height_of(x) < -4 ? 1 : 0; });
  CHECK(std::abs(neck.mean - std::erfc(std::sqrt(2)) / 2) < 5 * neck.mcse_mean);
}

TEST_CASE("where many leaps would be cut the step is shortened, so that a stiff tail is reached") {
  // The data fix the product of a scale and each effect, so the effects narrow as the scale grows.
  Options options = seeded(Method::Nuts);
  // The run stops by the coordinates, and the height mixes more slowly than they do.
  options.ess = 4000;
  const Result result = sample(slanted_funnel(6, 1, -2), options);
  CHECK(result.nuts->refined < result.steps / 6);
  check_moments(result, height_of, 0, 1);
}

TEST_CASE("a jump in the density is crossed") {
  const Model model = mock_model(1, [](Coordinates x) { return standard_normal(x) - (x[0] > -1 ? 4 : 0); });
  Options options = seeded(Method::Nuts);
  options.ess = 4000;
  const Derivative slope = [](Coordinates x, std::span<double> gradient) { gradient[0] = -x[0]; };
  const Result result = sample(with_gradient(model, slope), options);
  CHECK(result.ending == Ending::Converged);
  const double below = std::erfc(std::sqrt(0.5)) / 2;
  const Summary share = summary_of(result, [](Coordinates x) { return x[0] > -1 ? 0 : 1; });
  CHECK(std::abs(share.mean - below / (below + (1 - below) * std::exp(-4))) < 5 * share.mcse_mean);
}

TEST_CASE("divergences are reported, and rejections are not divergences") {
  const Model cliff = mock_model(1, [](Coordinates x) { return standard_normal(x) - (x[0] > 2 ? 1e6 : 0); });
  Options options = seeded(Method::Nuts);
  options.thin = 1;
  const Result result = sample(with_gradient(cliff), options);
  CHECK(result.ending == Ending::Diverged);
  CHECK(warns(result, "diverged"));
  std::int64_t marked = 0;
  for (const KeptDraws& draws : result.chains) marked += std::ranges::count(draws.divergent, 1);
  CHECK(marked == result.nuts->divergences);

  MockTerm wall = mock_term("y", 1, standard_normal);
  wall.effect = [](Coordinates x, int, Outcome& outcome) {
    if (x[0] > 2) outcome = {.status = Status::Rejected, .line = 7, .message = "beyond"};
  };
  const Result walled = sample(with_gradient(mock_model(1, {wall})), options);
  CHECK(walled.ending == Ending::Converged);
  CHECK(walled.rejections.at(0).count > 0);

  options.draws = 500;
  CHECK(warns(sample(with_gradient(cliff), options), "diverged"));
}

TEST_CASE("a gradient that is NaN in a region does not cut that region off") {
  const Model model =
      with_gradient(mock_model(1, standard_normal), [](Coordinates x, std::span<double> gradient) {
        gradient[0] = x[0] > 0.5 && x[0] < 1.5 ? std::nan("") : -x[0];
      });
  check_moments(sample(model, seeded(Method::Nuts)), 0, 0, 1);
}

TEST_CASE("the statistics of the draws agree with the counts, and the energy is the Hamiltonian") {
  Options options = seeded(Method::Nuts);
  options.method_options = {{"max-depth", 2}};
  options.thin = 2;
  options.draws = 2000;
  const Result result = sample(with_gradient(mock_model(6, standard_normal)), options);
  REQUIRE(result.statistics == std::vector<std::string>{"n_leapfrog__", "energy__"});
  double leapfrog_steps = 0;
  double kinetic = 0;
  std::int64_t saturated = 0;
  for (const KeptDraws& draws : result.chains) {
    CHECK(std::ranges::max(draws.tree_depth) == 2);
    saturated += std::ranges::count(draws.tree_depth, 2);
    for (std::size_t draw = 0; draw < draws.lp.size(); ++draw) {
      leapfrog_steps += draws.statistics[2 * draw];
      kinetic += (draws.statistics[2 * draw + 1] + draws.lp[draw]) / 8000;
    }
  }
  CHECK(leapfrog_steps == static_cast<double>(result.stages[0].evaluations));
  CHECK(result.nuts->saturated == saturated);
  // The kinetic energy is half a chi-square with six degrees of freedom, drawn afresh at each step.
  CHECK(std::abs(kinetic - 3) < 5 * std::sqrt(2 * 3.0 / 8000));
}

}  // namespace
}  // namespace dampc::test
