// Simulation-based calibration (Talts, Betancourt, Simpson, Vehtari and Gelman 2018): if parameters are drawn
// from the prior and data from them, their ranks among the posterior's draws are uniform. The likelihood's
// rank is checked too, since it notices a sampler that ignores some of the data (Modrak et al. 2023).
//
// `DAMPC_CALIBRATION_RUNS=5000` gives the long form.
#include <doctest/doctest.h>

#include <array>
#include <cmath>
#include <cstdlib>
#include <numeric>
#include <random>

#include "core/vectors.hpp"
#include "mock.hpp"

namespace dampc::test {
namespace {

using Random = std::mt19937_64;
using Pair = std::array<double, 2>;

constexpr int ranks = 10;
/// A chi-square with 9 degrees of freedom exceeds this once in a million times.
constexpr double greatest_chi_square = 44.8;
constexpr std::array<double, 4> covariates = {-1, 0, 0.5, 1};

/// Two independent parameters, and four observations that depend on a line in the covariate.
struct Family {
  const char* name;
  double (*draw_parameter)(Random&);
  double (*log_prior)(double);
  double (*draw_outcome)(Random&, double line);
  double (*log_likelihood)(double outcome, double line);
};

double student(double x) { return -2 * std::log1p(x * x / 3); }

/// Two thirds of the mass are about 0, and the rest about 30.
double draw_scattered(Random& random) {
  return std::normal_distribution(std::bernoulli_distribution(1.0 / 3)(random) ? 30.0 : 0.0)(random);
}
double scattered(double x) { return sampler::log_sum(std::log(2) + normal(x, 0, 1), normal(x, 30, 1)); }

/// Chains that start near the origin and never jump would fail on these.
const std::array<Family, 3> hard_families = {{
    {"far modes in the prior", draw_scattered, scattered,
     [](Random& random, double line) { return std::normal_distribution(line, 40.0)(random); },
     [](double y, double line) { return normal(y, line, 40); }},
    {"mirror modes in the likelihood",
     [](Random& random) { return std::normal_distribution(1.0, 3.0)(random); },
     [](double x) { return normal(x, 1, 3); },
     [](Random& random, double line) { return std::normal_distribution(std::abs(line), 0.4)(random); },
     [](double y, double line) { return normal(y, std::abs(line), 0.4); }},
    {"far from the origin", [](Random& random) { return std::normal_distribution(4e4, 50.0)(random); },
     [](double x) { return normal(x, 4e4, 50); },
     [](Random& random, double line) { return line + 10 * std::student_t_distribution(3.0)(random); },
     [](double y, double line) { return student((y - line) / 10); }},
}};

const std::array<Family, 3> families = {{
    {"normal", [](Random& random) { return std::normal_distribution()(random); },
     [](double x) { return normal(x, 0, 1); },
     [](Random& random, double line) { return std::normal_distribution(line)(random); },
     [](double y, double line) { return normal(y, line, 1); }},
    {"skewed", [](Random& random) { return std::log(std::gamma_distribution(1.5)(random)); },
     [](double x) { return 1.5 * x - std::exp(x); },
     [](Random& random, double line) {
       return static_cast<double>(std::poisson_distribution(std::exp(line) / 2)(random));
     },
     [](double y, double line) { return y * line - std::exp(line) / 2; }},
    {"heavy-tailed", [](Random& random) { return std::student_t_distribution(3.0)(random); }, student,
     [](Random& random, double line) { return line + 4 * std::student_t_distribution(3.0)(random); },
     [](double y, double line) { return student((y - line) / 4); }},
}};

/// The greatest chi-square of the three quantities. The model that is sampled has its likelihood to `power`.
double miscalibration(const Family& family, Options options, int runs, double power = 1) {
  Random random(options.seed);
  std::array<std::array<double, ranks>, 3> counts{};
  options.chains = 1;
  options.threads = 1;
  options.draws = ranks - 1;
  options.thin = options.method == Method::Nuts ? 8 : 60;
  if (options.method != Method::Auto) options.warmup = options.method == Method::Nuts ? 100 : 600;
  for (int run = 0; run < runs; ++run) {
    const Pair truth = {family.draw_parameter(random), family.draw_parameter(random)};
    std::array<double, covariates.size()> outcomes{};
    for (std::size_t row = 0; row < outcomes.size(); ++row)
      outcomes[row] = family.draw_outcome(random, truth[0] + truth[1] * covariates[row]);
    const auto likelihood = [&](Coordinates x) {
      double sum = 0;
      for (std::size_t row = 0; row < outcomes.size(); ++row)
        sum += power * family.log_likelihood(outcomes[row], x[0] + x[1] * covariates[row]);
      return sum;
    };
    const auto prior = [&](Coordinates x) { return family.log_prior(x[0]) + family.log_prior(x[1]); };
    options.seed = random();
    const Result result = sample(
        with_gradient(mock_model(2, {mock_term("prior", 1, prior), mock_term("y", 2, likelihood)})), options);
    std::array<std::size_t, 3> rank{};
    for (std::size_t draw = 0; draw + 1 < ranks; ++draw) {
      const Coordinates x = std::span(result.chains[0].values).subspan(2 * draw, 2);
      rank[0] += x[0] < truth[0] ? 1 : 0;
      rank[1] += x[1] < truth[1] ? 1 : 0;
      rank[2] += likelihood(x) < likelihood(truth) ? 1 : 0;
    }
    for (std::size_t quantity = 0; quantity < 3; ++quantity) ++counts[quantity][rank[quantity]];
  }
  const double expected = static_cast<double>(runs) / ranks;
  double greatest = 0;
  for (const auto& each : counts) {
    const auto add = [&](double sum, double count) { return sum + std::pow(count - expected, 2) / expected; };
    greatest = std::max(greatest, std::accumulate(each.begin(), each.end(), 0.0, add));
  }
  return greatest;
}

int run_count() {
  const char* text = std::getenv("DAMPC_CALIBRATION_RUNS");
  return text != nullptr ? std::stoi(text) : 200;
}

TEST_CASE("every kernel is calibrated") {
  Options nested = seeded();
  nested.subchain = {3};
  for (const Options& options : {seeded(Method::Mh), seeded(Method::Da), nested, seeded(Method::Fit),
                                 seeded(Method::Screen), seeded(Method::Nuts)}) {
    for (const Family& family : families) {
      INFO(to_string(options.method), " with ", options.subchain.size(), " subchains, ",
           std::string(family.name));
      CHECK(miscalibration(family, options, run_count()) < greatest_chi_square);
    }
  }
}

TEST_CASE("`auto` is calibrated, with several modes and far from the origin") {
  for (const Family& family : hard_families) {
    INFO(std::string(family.name));
    CHECK(miscalibration(family, seeded(Method::Auto), run_count()) < greatest_chi_square);
  }
}

TEST_CASE("calibration notices a posterior that is too narrow") {
  CHECK(miscalibration(families[0], seeded(), run_count(), 4) > greatest_chi_square);
}

}  // namespace
}  // namespace dampc::test
