// Each generator against the library's distribution function, or against known moments.
#include <doctest/doctest.h>
#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numbers>

#include "fixture.hpp"

namespace dampc::testing {
namespace {

TEST_CASE("the distribution function of a draw is uniform") {
  const std::vector<std::pair<std::string, std::string>> distributions = {
      {"std_normal", ""},
      {"normal", "2, 3"},
      {"student_t", "3, 1, 2.5"},
      {"cauchy", "1, 2"},
      {"double_exponential", "1, 2"},
      {"skew_double_exponential", "1, 2, 0.3"},
      {"logistic", "1, 2"},
      {"gumbel", "1, 2"},
      {"skew_normal", "1, 2, -3"},
      {"exp_mod_normal", "1, 2, 0.3"},
      {"lognormal", "1, 0.5"},
      {"exponential", "3"},
      {"gamma", "0.3, 2"},
      {"gamma", "40, 2"},
      {"inv_gamma", "3, 2"},
      {"chi_square", "3"},
      {"inv_chi_square", "3"},
      {"scaled_inv_chi_square", "3, 2"},
      {"weibull", "2, 3"},
      {"frechet", "2, 3"},
      {"rayleigh", "2"},
      {"loglogistic", "2, 3"},
      {"pareto", "2, 3"},
      {"pareto_type_2", "1, 2, 3"},
      {"beta", "0.5, 3"},
      {"beta_proportion", "0.3, 5"},
      {"uniform", "-1, 4"}};
  std::string shares;
  std::string statements;
  const std::size_t count = distributions.size();
  for (std::size_t k = 0; k < count; ++k) {
    const auto& [name, arguments] = distributions[k];
    shares += fmt::format("p[{0}] = {1}_cdf(x[{0}] {2} {3});", k + 1, name, arguments.empty() ? "" : "|",
                          arguments);
    statements += fmt::format("x[{}] ~ {}({});", k + 1, name, arguments);
  }
  const PriorDraws draws(fmt::format(
      "parameters {{ vector[{0}] x; }} transformed parameters {{ vector[{0}] p; {1} }} model {{ {2} }}",
      count, shares, statements));
  for (std::size_t k = 0; k < count; ++k) {
    CAPTURE(distributions[k].first);
    for (const double share : {0.05, 0.3, 0.5, 0.7, 0.95})
      CHECK(draws.has_share_below(count + k, share, share));
  }
}

TEST_CASE("a von Mises prior wraps into its bounds, and without them is not proper") {
  const PriorDraws draws(R"(parameters { real<lower=0, upper=2 * pi()> a, b; real c; }
    model { a ~ von_mises(0, 3); b ~ von_mises(-1, 0.5); c ~ von_mises(0, 3); })");
  CHECK(draws.coverage() == "110");
  const auto resultant = [](double kappa) {
    return std::cyl_bessel_i(1, kappa) / std::cyl_bessel_i(0, kappa);
  };
  CHECK(draws.has_mean([](const Row& x) { return std::cos(x[0]); }, resultant(3)));
  CHECK(draws.has_share_below(0, std::numbers::pi, 0.5));
  CHECK(draws.has_mean([](const Row& x) { return std::cos(x[1] + 1); }, resultant(0.5)));
}

const std::string scale_matrix = R"(transformed data {
  vector[3] m = [1, -2, 5]'; matrix[3, 3] S = [[4, 1, -1], [1, 2, 0.5], [-1, 0.5, 3]];
  matrix[3, 3] L = cholesky_decompose(S); })";

TEST_CASE("vectors have their means and covariances") {
  for (const auto& [prior, inflation] : {std::pair{"multi_normal(m, S)", 1.0},
                                         {"multi_normal_cholesky(m, L)", 1.0},
                                         {"multi_normal_prec(m, inverse(S))", 1.0},
                                         {"multi_student_t(10, m, S)", 1.25},
                                         {"multi_student_t_cholesky(10, m, L)", 1.25}}) {
    INFO(std::string(prior));
    const PriorDraws draws(scale_matrix + "parameters { array[2] vector[3] x; } model { x ~ " + prior +
                           "; }");
    CHECK(draws.has_moments(0, 1, std::sqrt(4 * inflation)));
    CHECK(draws.has_moments(5, 5, std::sqrt(3 * inflation)));
    CHECK(draws.has_mean([](const Row& x) { return (x[1] - 1) * (x[5] - 5); }, -inflation));
    CHECK(draws.has_mean([](const Row& x) { return (x[0] - 1) * (x[1] - 1); }, 0));
  }
}

TEST_CASE("covariance matrices have their means") {
  for (const auto& [prior, factor] : {std::pair{"wishart(5, S)", 5.0},
                                      {"wishart_cholesky(5, L)", 5.0},
                                      {"inv_wishart(12, S)", 0.125},
                                      {"inv_wishart_cholesky(12, L)", 0.125}}) {
    INFO(std::string(prior));
    const bool is_factor = std::string_view(prior).ends_with("L)");
    const PriorDraws draws(
        scale_matrix +
        fmt::format("parameters {{ {}[3] M; }} transformed parameters {{ matrix[3, 3] W = {}; }} "
                    "model {{ M ~ {}; }}",
                    is_factor ? "cholesky_factor_cov" : "cov_matrix", is_factor ? "M * M'" : "M", prior));
    std::size_t column = 9;
    for (const double element : {4.0, 1.0, -1.0, 1.0, 2.0, 0.5, -1.0, 0.5, 3.0}) {
      CHECK(draws.has_mean([&](const Row& x) { return x[column]; }, factor * element));
      ++column;
    }
  }
}

TEST_CASE("under LKJ each correlation has the variance 1 / (2 eta + n - 1), and no prior means eta = 1") {
  const PriorDraws draws(R"(parameters { corr_matrix[4] R; cholesky_factor_corr[4] L; corr_matrix[4] flat; }
    transformed parameters { matrix[4, 4] C = L * L'; }
    model { R ~ lkj_corr(2); L ~ lkj_corr_cholesky(0.5); })");
  for (const std::size_t element : {1U, 3U, 6U, 11U}) {
    CHECK(draws.has_moments(element, 0, std::sqrt(1.0 / 7)));
    CHECK(draws.has_moments(32 + element, 0, std::sqrt(1.0 / 5)));
    CHECK(draws.has_moments(48 + element, 0, std::sqrt(1.0 / 4)));
  }
}

TEST_CASE("simplexes are Dirichlet, and flat without a prior, as unit vectors are") {
  const PriorDraws draws(R"(parameters { array[2] simplex[3] s; unit_vector[3] u; }
    model { s[2] ~ dirichlet([1, 2, 7]'); })");
  CHECK(draws.coverage() == "1111111");
  CHECK(draws.has_moments(0, 1.0 / 3, std::sqrt(2.0 / 36)));
  CHECK(draws.has_moments(5, 0.7, std::sqrt(0.21 / 11)));
  CHECK(draws.has_share_below(7, 0.5, 0.75));
}

TEST_CASE("draws that underflow, overflow or round to a bound stay inside it") {
  const PriorDraws draws(R"(parameters {
      real<lower=0> tau, variance; real<lower=0, upper=1> p; real child; simplex[3] s; corr_matrix[3] R;
      positive_ordered[3] o; }
    model { tau ~ gamma(0.001, 0.001); variance ~ inv_gamma(0.001, 0.001); p ~ beta(0.01, 0.01);
      child ~ normal(0, sqrt(variance / tau)); s ~ dirichlet(rep_vector(0.001, 3)); R ~ lkj_corr(0.01);
      o ~ gamma(0.001, 1); })");
  CHECK(draws.coverage() == std::string(12, '1'));
  CHECK(std::ranges::all_of(draws.rows(), [](const Row& x) {
    return x[0] > 0 && std::isfinite(x[1]) && x[2] > 0 && x[2] < 1 && x[4] > 0;
  }));
  CHECK(draws.has_share_below(2, 0.5, 0.5));
  // For a tiny x, the share below x is (rate x)^shape / gamma(1 + shape).
  CHECK(draws.has_share_below(0, 1e-97, std::pow(1e-100, 0.001) / std::tgamma(1.001)));
}

}  // namespace
}  // namespace dampc::testing
