// The method `latent` against quadrature, and its simulation-based calibration.
#include <doctest/doctest.h>

#include <cmath>
#include <cstdlib>
#include <map>

#include <random>

#include "approx/fit.hpp"
#include "groups.hpp"

namespace dampc::test {
namespace {

using LogLikelihood = double (*)(double y, double eta);

double normal_outcome(double y, double eta) { return -2 * (y - eta) * (y - eta); }
double poisson_outcome(double y, double eta) { return y * eta - std::exp(eta); }
double student_outcome(double y, double eta) { return -3 * std::log1p((y - eta) * (y - eta) / 5); }

struct Moments {
  double mean = 0;
  double sd = 0;
};

/// Returns the moments of tau, of mu, and of the first group's standardised or centred effect.
std::array<Moments, 3> by_quadrature(const std::vector<double>& y, LogLikelihood log_likelihood,
                                     bool is_centred) {
  std::map<double, int> counts;
  for (const double value : y) ++counts[value];
  std::array<std::array<double, 2>, 3> sums{};
  double total = 0;
  for (int row = 0; row < 100; ++row) {
    const double tau = 0.035 * (row + 0.5);
    for (int column = -60; column <= 60; ++column) {
      const double mu = 0.05 * column;
      double log_weight = -(tau * tau + mu * mu) / 2;
      std::array<double, 3> first{};
      for (const auto& [value, count] : counts) {
        std::array<double, 3> own{};
        for (int node = -75; node <= 75; ++node) {
          const double z = 0.08 * node;
          const double effect = is_centred ? mu + tau * z : z;
          const double weight =
              std::exp(log_likelihood(value, mu + tau * z) - log_likelihood(value, 0.5) - z * z / 2);
          sampler::add_scaled(std::array{1.0, effect, effect * effect}, weight / 30, own);
        }
        log_weight += count * std::log(own[0]);
        if (value == y[0]) first = own;
      }
      const double weight = std::exp(log_weight);
      if (weight == 0) continue;
      total += weight;
      sampler::add_scaled(std::array{tau, tau * tau}, weight, sums[0]);
      sampler::add_scaled(std::array{mu, mu * mu}, weight, sums[1]);
      sampler::add_scaled(std::span(first).subspan(1), weight / first[0], sums[2]);
    }
  }
  std::array<Moments, 3> moments;
  for (std::size_t index = 0; index < 3; ++index) {
    const double mean = sums[index][0] / total;
    moments[index] = {mean, std::sqrt(sums[index][1] / total - mean * mean)};
  }
  return moments;
}

void check_moments(const Result& result, std::size_t column, const Moments& exact) {
  const Summary found = summary_of(result, column);
  INFO("column ", column);
  CHECK(std::abs(found.mean - exact.mean) < 4.5 * found.mcse_mean);
  CHECK(std::abs(found.sd - exact.sd) < 4.5 * found.mcse_sd);
}

std::string moves_of(const Result& result) {
  return result.stages.size() == 1 ? "afresh" : result.statistics.empty() ? "turns" : "trajectories";
}

TEST_CASE("fresh draws and trajectories give the moments of quadrature, centred or not") {
  struct Family {
    std::string outcome;
    std::string law;
    LogLikelihood log_likelihood;
    std::vector<double> y;
    std::string moves;
  };
  const std::vector<Family> families = {
      {"real", "normal(eta, 0.5)", normal_outcome, repeated({0.9, 0.2, -0.3, 0.4}, 4), "afresh"},
      {"int", "poisson_log(eta)", poisson_outcome, repeated({0, 1, 2, 6, 3}, 5), "trajectories"},
      {"real", "student_t(5, eta, 1)", student_outcome, repeated({4, 0, -2, 0.5}, 8), "trajectories"},
      {"int", "poisson_log(eta)", poisson_outcome, repeated({0, 0, 1, 0, 7}, 24), "trajectories"}};
  for (const Family& family : families) {
    for (const bool is_centred : {true, false}) {
      INFO(family.law, ", ", family.y.size(), " groups, centred: ", is_centred);
      const Model model =
          compile(groups_source(family.outcome, family.law, is_centred), groups_json(family.y));
      const Result result =
          sample(model, {.seed = 1, .method = *parse_method("latent"), .ess = 8000, .threads = 1});
      CHECK(result.ending == Ending::Converged);
      CHECK(moves_of(result) == family.moves);
      const std::array<Moments, 3> exact = by_quadrature(family.y, family.log_likelihood, is_centred);
      for (std::size_t column = 0; column < 3; ++column) check_moments(result, column, exact[column]);
    }
  }
}

TEST_CASE("bounds that cut into the effects are kept") {
  // Only the first effect comes near its bound, so tau's density has one factor for that.
  const std::vector<double> y = {0.1, 4, 5, 6, 3.5, 4.5, 5.5, 6.5, 5, 4, 6, 5};
  const Model model = compile(
      "data { int J; vector[J] y; } parameters { real<lower=0> tau; vector<lower=0, upper=50>[J] u; }\n"
      "model { tau ~ normal(0, 1); u ~ normal(5, tau); y ~ normal(u, 0.5); }",
      groups_json(y));
  std::array<double, 5> sums{};
  for (int row = 0; row < 600; ++row) {
    const double tau = 0.01 * (row + 0.5);
    double log_weight = -tau * tau / 2 - std::log(tau);
    for (const double value : std::span(y).subspan(1))
      log_weight -= (std::log(tau * tau + 0.25) + std::pow(value - 5, 2) / (tau * tau + 0.25)) / 2;
    for (int node = 0; node < 600; ++node) {
      const double u = 0.01 * (node + 0.5);
      sampler::add_scaled(std::array{1.0, tau, tau * tau, u, u * u},
                          std::exp(log_weight + normal_outcome(y[0], u) - std::pow((u - 5) / tau, 2) / 2),
                          sums);
    }
  }
  const Result result =
      sample(model, {.seed = 1, .method = *parse_method("latent"), .ess = 8000, .threads = 1});
  CHECK(moves_of(result) == "turns");
  for (const std::size_t column : {0, 1}) {
    const double mean = sums[1 + 2 * column] / sums[0];
    check_moments(result, column, {mean, std::sqrt(sums[2 + 2 * column] / sums[0] - mean * mean)});
  }
}

TEST_CASE("an effect whose scale is another effect reaches its long tails") {
  const Model model = compile(
      "data { int J; vector[J] y; } parameters { real<lower=0> tau; real v; real w; vector[J] u; }\n"
      "model { tau ~ normal(0, 1); u ~ normal(0, tau); y ~ normal(u, 0.5);\n"
      "        v ~ normal(0, 0.6); w ~ normal(0, exp(v)); }",
      groups_json(repeated({0.9, 0.2, -0.3, 0.4}, 4)));
  // A chain that enters the tails too seldom stops with too small an sd on most seeds, so several are pooled.
  constexpr int seeds = 64;
  double variance = 0;
  for (std::uint64_t seed = 1; seed <= seeds; ++seed) {
    const Result result = sample(model, {.seed = seed, .method = *parse_method("latent"), .threads = 1});
    REQUIRE(moves_of(result) == "trajectories");
    variance += std::pow(summary_of(result, 2).sd, 2) / seeds;
  }
  // The kurtosis of `w` is 3 exp(4 * 0.36), and each run has a thousand effective draws in its tails.
  const double relative_error = std::sqrt((3 * std::exp(4 * 0.36) - 1) / (1000 * seeds));
  CHECK(std::abs(variance / std::exp(2 * 0.36) - 1) < 4.5 * relative_error);
}

TEST_CASE("a short move under a fit leaves that fit's law as it is") {
  sampler::Fit fit{.components = {{.weight = 0.7,
                                   .mean = {0, 0},
                                   .basis = sampler::CovarianceFactor(2),
                                   .skew = {0.5, -0.3}},
                                  {.weight = 0.3, .mean = {2, 1}, .basis = sampler::CovarianceFactor(2)}},
                   .tail_share = 0.3,
                   .wide_share = 0.4};
  fit.components[1].basis.stretch(0, 0.4);
  // The move is reversible, so each band is left for any other as often as it is entered from there.
  std::array<std::array<double, 6>, 6> flows{};
  const auto band = [](std::span<const double> x) {
    return static_cast<std::size_t>(std::clamp(std::log(std::hypot(x[0], x[1])) * 2 + 2, 0.0, 5.0));
  };
  std::vector<double> x(2);
  std::vector<double> scratch(2);
  for (int draw = 0; draw < 200'000; ++draw) {
    sampler::RandomStream random({1, 0}, sampler::Purpose::Trial, draw);
    fit.draw(random, x, scratch);
    std::array<double, 6>& from = flows[band(x)];
    fit.draw_near(random, 0.6, x, scratch);
    ++from[band(x)];
  }
  for (std::size_t one = 0; one < 6; ++one) {
    for (std::size_t other = 0; other < one; ++other)
      CHECK(std::abs(flows[one][other] - flows[other][one]) <
            4.5 * std::sqrt(flows[one][other] + flows[other][one]));
  }
}

TEST_CASE("`auto` is calibrated on counts in groups, and whitens them") {
  constexpr int ranks = 5;
  // A chi-square with 4 degrees of freedom exceeds this once in a hundred thousand times.
  constexpr double greatest_chi_square = 28.5;
  const char* asked = std::getenv("DAMPC_CALIBRATION_RUNS");
  const int runs = asked != nullptr ? std::stoi(asked) : 100;
  std::mt19937_64 random(1);
  std::normal_distribution normal;
  std::array<std::array<double, ranks>, 3> counts{};
  int whitened = 0;
  for (int run = 0; run < runs; ++run) {
    std::vector<double> truth = {std::abs(normal(random)), normal(random)};
    std::vector<double> y(20);
    for (double& count : y)
      count = std::poisson_distribution(std::exp(truth.emplace_back(truth[1] + truth[0] * normal(random))))(
          random);
    const Result result =
        sample(compile(groups_source("int", "poisson_log(eta)", true), groups_json(y)),
               {.seed = random(), .chains = 1, .thin = 40, .draws = ranks - 1, .threads = 1});
    whitened += to_string(result.method) == "latent" ? 1 : 0;
    for (std::size_t column = 0; column < counts.size(); ++column) {
      std::size_t rank = 0;
      for (std::size_t draw = 0; draw + 1 < ranks; ++draw)
        rank += result.chains[0].values[draw * result.columns + column] < truth[column] ? 1 : 0;
      ++counts[column][rank];
    }
  }
  CHECK(whitened > 0.9 * runs);
  const double expected = static_cast<double>(runs) / ranks;
  for (const auto& each : counts) {
    double chi_square = 0;
    for (const double count : each) chi_square += std::pow(count - expected, 2) / expected;
    CHECK(chi_square < greatest_chi_square);
  }
}

}  // namespace
}  // namespace dampc::test
