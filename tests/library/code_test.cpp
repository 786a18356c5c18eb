// What the compiler makes of the library, and the library's edges that the table cannot state.
#include <doctest/doctest.h>
#include <fmt/core.h>

#include <regex>

#include "dampc/compiler.hpp"

namespace dampc::testing {
namespace {

/// The IR of the sum over observations, without the names that the library gives to its buffers.
std::string kernel_of(const std::string& statement) {
  const std::string source = fmt::format(R"(
    transformed data {{
      int n = 200;
      vector[n] w = linspaced_vector(n, 1, 2);
      matrix[n, 6] x;
      for (j in 1:6) x[:, j] = sin(j * w);
      array[n] int y;
      array[n] vector[6] points;
      for (i in 1:n) {{ y[i] = 1 + i % 3; points[i] = x[i]'; }}
    }}
    parameters {{ real a; vector[6] b; real<lower=0> s; ordered[2] c; vector[3] u; matrix[6, 3] m; cov_matrix[6] S; }}
    likelihood {{ {} }})",
                                         statement);
  const std::string listing =
      Program::parse(source, "model.dam").bind({}, {.listing = Listing::Ir})->listing();
  const std::size_t start = listing.find("rows_1 {");
  REQUIRE(start != std::string::npos);
  CHECK(listing.find("rows_2") == std::string::npos);
  return std::regex_replace(listing.substr(start, listing.find("\n}", start) - start),
                            std::regex(R"(\w+\.\d+ )"), "");
}

TEST_CASE("a regression's short form gives the kernel of the written-out one") {
  const std::vector<std::pair<std::string, std::string>> forms = {
      {"w ~ normal_id_glm(x, a, b, s);", "w ~ normal(a + x * b, s);"},
      {"1 ~ bernoulli_logit_glm(x, a * w, b);", "1 ~ bernoulli_logit(a * w + x * b);"},
      {"y ~ binomial_logit_glm(4, x, a, b);", "y ~ binomial_logit(4, a + x * b);"},
      {"y ~ poisson_log_glm(x, a, b);", "y ~ poisson_log(a + x * b);"},
      {"y ~ neg_binomial_2_log_glm(x, a, b, s);", "y ~ neg_binomial_2_log(a + x * b, s);"},
      {"y ~ ordered_logistic_glm(x, b, c);", "y ~ ordered_logistic(x * b, c);"},
      {"y ~ categorical_logit_glm(x, u, m);", "for (i in 1:n) y[i] ~ categorical_logit(u + (x[i] * m)');"},
  };
  for (const auto& [brief, written] : forms) {
    INFO(brief);
    CHECK(kernel_of(brief) == kernel_of(written));
  }
}

TEST_CASE("a matrix is factorised once for all the observations, even in a loop") {
  for (const char* statement :
       {"points ~ multi_normal(b, S);", "points ~ multi_student_t(s, b, S);",
        "points ~ multi_normal_prec(b, S);", "for (p in points) p ~ multi_normal(b, S);"}) {
    INFO(std::string(statement));
    CHECK(kernel_of(statement).find("sqrt") == std::string::npos);
  }
  CHECK(kernel_of("for (i in 1:n) points[i] ~ multi_normal(b, w[i] * S);").find("sqrt") != std::string::npos);
}

TEST_CASE("small counts leave no trace of the form for large ones") {
  const std::string small = kernel_of("y ~ poisson_log(a + x * b);");
  CHECK(small.find("if ") == std::string::npos);
  CHECK(kernel_of("for (i in 1:n) 20000 * y[i] ~ poisson_log(a + x[i] * b);").find("if ") !=
        std::string::npos);
}

TEST_CASE("empty, degenerate and extreme arguments") {
  std::string checks;
  for (const char* truth : {
           "rows(cholesky_decompose(none)) + rows(inverse_spd(none)) + rows(eigenvectors_sym(none)) == 0",
           "rows(matrix_exp(none)) + rows(qr_thin_Q(none)) == 0",
           "rows(gp_exp_quad_cov(zeros_array(0), 1, 1)) == 0",
           "multi_normal_lpdf(rep_array([0, 0], 0) | [0, 0], identity_matrix(2)) == 0",
           "norm1(qr_thin_Q(flat) * qr_thin_R(flat) - flat) < 1e-14",
           "norm1(eigenvectors_sym(rep_matrix(0, 3, 3)) - identity_matrix(3)) == 0",
           "abs(eigenvalues_sym(rep_matrix(1e200, 3, 3))[3] / 3e200 - 1) < 1e-14",
           "binomial_rng(5, 0) == 0 && binomial_rng(5, 1) == 5 && poisson_rng(0) == 0",
           "multinomial_rng([0, 1, 0]', 7)[2] == 7 && hypergeometric_rng(5, 2, 3) == 2",
           "abs(poisson_rng(1e18) - 1e18) < 1e10 && sum(dirichlet_rng([1e-9, 1e-9]')) == 1",
           "dirichlet_rng([0, 2, 3]')[1] == 0 && dirichlet_rng([0, 0, 1e-320]')[3] == 1",
           ("beta_lpdf(0 | 1e9, 1e9) + chi_square_lpdf(0 | 1e9) + poisson_lpmf(50000 | 0) == "
            "negative_infinity()"),
           ("abs(dirichlet_lpdf([0, 0.5, 0.5]' | [1, 1e12, 1e12]') - beta_lpdf(0.5 | 1e12, 1e12) - "
            "log(2e12)) "
            "< 1e-12"),
           "hmm_marginal(rep_matrix(0, 2, 0), identity_matrix(2), [1, 0]') == 0",
           "binomial_cdf(2 | 5, 0) == 1 && binomial_cdf(2 | 5, 1) == 0 && poisson_cdf(2 | 0) == 1",
           "abs(student_t_cdf(1 | 1e300, 0, 1) - Phi(1)) < 1e-14",
           "abs(gamma_cdf(1e300 | 1e300, 1) - 0.5) + abs(beta_cdf(0.5 | 1e12, 1e12) - 0.5) < 1e-13",
       }) {
    checks += fmt::format("if (!({0})) reject(\"{0}\");\n", truth);
  }
  const std::string source =
      "transformed data { matrix[0, 0] none; matrix[3, 2] flat = [[0, 1], [0, 2], [0, 3]];\n" + checks +
      "} parameters { real a; } prior { a ~ std_normal(); }";
  CHECK_NOTHROW(Program::parse(source, "model.dam").bind({}));
}

}  // namespace
}  // namespace dampc::testing
