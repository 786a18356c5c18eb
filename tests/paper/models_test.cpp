// The paper's models have the right densities and posteriors. reference.R prints the expected densities.
#include <doctest/doctest.h>

#include <cmath>
#include <map>

#include "examples.hpp"
#include "figures.hpp"

namespace dampc::paper {
namespace {

std::map<std::string, double> factors_at(const Example& model, const ParameterValues& values) {
  Point point = point_at(*model, values);
  const auto workspace = model->make_workspace();
  std::map<std::string, double> factors;
  for (std::size_t term = 0; term < model->info().terms.size(); ++term) {
    const Outcome outcome = evaluate_term(*model, term, point, *workspace);
    REQUIRE(outcome.status == Status::Ok);
    factors[model->info().terms[term].factor] += outcome.value;
  }
  return factors;
}

Result converge(const Example& model, double ess) {
  Result result = sample(model, {.seed = 1, .method = Method::Da, .ess = ess, .threads = 2});
  REQUIRE(result.ending == Ending::Converged);
  return result;
}

void check_moments(const Result& result, double mean, double variance) {
  const Summary summary = summary_of(result, 0);
  CHECK(std::abs(summary.mean - mean) < 5 * summary.mcse_mean);
  CHECK(std::abs(summary.sd - std::sqrt(variance)) < 5 * summary.mcse_sd);
}

void check_recovery(const Result& result, const std::vector<double>& truth, double max_relative_sd) {
  REQUIRE(result.columns == truth.size());
  for (std::size_t column = 0; column < truth.size(); ++column) {
    CAPTURE(column);
    const Summary summary = summary_of(result, column);
    CHECK(std::abs(summary.mean - truth[column]) < 4 * summary.sd);
    if (truth[column] != 0) CHECK(summary.sd < max_relative_sd * std::abs(truth[column]));
  }
}

void check_strategies_agree(const Example& model) {
  Options options{.seed = 2, .chains = 1, .method = Method::Da, .warmup = 200, .thin = 1, .draws = 300};
  options.threads = 2;
  const Result automatic = sample(model, options);
  REQUIRE(automatic.accepted > 0);
  options.width = 5;
  for (const Prefetch strategy : fixed_strategies) {
    CAPTURE(to_string(strategy));
    options.prefetch = strategy;
    const Result result = sample(model, options);
    CHECK(result.prefetch.strategy == strategy);
    CHECK(result.chains[0].values == automatic.chains[0].values);
    CHECK(result.chains[0].lp == automatic.chains[0].lp);
  }
}

TEST_CASE("normal-normal has its closed form") {
  const Example model = normal_normal();
  const Result result = converge(model, 10'000);
  CHECK(result.stages.size() == 2);
  check_moments(result, 3 / 1.01, 1 / 1.01);
  check_strategies_agree(model);
}

TEST_CASE("beta-binomial has its closed form however it is cut") {
  for (const int parts : {10, 20, 50, 100}) {
    CAPTURE(parts);
    const Example model = beta_binomial(parts);
    const Result result = converge(model, 1000);
    CHECK(std::ssize(result.stages) == parts + 1);
    check_moments(result, 39.5 / 108, 39.5 * 68.5 / (108 * 108 * 109));
    check_strategies_agree(model);
  }
}

TEST_CASE("the artificial cost is real work that leaves the likelihood as it was") {
  const ParameterValues values = {{"alpha", {0.25}}, {"beta", {1, -1, 0.5, -0.5, 0.1}}};
  const Example plain = logistic(small_regression(), 0);
  const Example costly = logistic(small_regression(), 100);
  for (const Example& model : {plain, costly}) {
    CHECK(factors_at(model, values).at("rows") == doctest::Approx(-503.904020553).epsilon(1e-11));
  }
  CHECK(costly->info().terms.back().row_cost > 20 * plain->info().terms.back().row_cost);
  check_recovery(converge(plain, 200), {0.5, 1, -1, 0.5, -0.5, 0}, 0.25);
  check_strategies_agree(plain);
}

TEST_CASE("the Higgs model recovers the coefficients that made its data") {
  constexpr int columns = 4;
  const Example model = higgs(generate_regression("test", 5000, columns, 100, 1));
  std::vector<double> truth = {0.5};
  for (int column = 0; column < columns; ++column) truth.push_back(true_coefficient(column, columns, 100));
  check_recovery(converge(model, 200), truth, 0.1);
  check_strategies_agree(model);
}

TEST_CASE("the Jeffreys prior agrees with adaptive quadrature, at the truth and at the bounds") {
  const Example model = mixture(2000);
  const auto usual = factors_at(model, mixture_truth());
  CHECK(usual.at("observations") == doctest::Approx(-3580.72660563).epsilon(1e-11));
  CHECK(usual.at("jeffreys") == doctest::Approx(-12.9724689335).epsilon(1e-9));
  const auto extreme = factors_at(
      model,
      {{"w", {0.3, 0.3, 0.4}}, {"mu1", {-49}}, {"mu2", {2}}, {"mu3", {49}}, {"sigma", {19.9, 0.51, 19.9}}});
  CHECK(extreme.at("observations") == doctest::Approx(-6274.61517375).epsilon(1e-11));
  CHECK(extreme.at("jeffreys") == doctest::Approx(-11.6870129662).epsilon(1e-7));
}

TEST_CASE("the mixture recovers the values that made its data") {
  const Example model = mixture(200);
  CHECK(factors_at(model, mixture_truth()).at("jeffreys") == doctest::Approx(-12.9724689335).epsilon(1e-9));
  check_recovery(converge(model, 200), {0.1, 0.65, 0.25, -10, 0, 15, 2, 5, 5}, 0.4);
  check_strategies_agree(model);
}

}  // namespace
}  // namespace dampc::paper
