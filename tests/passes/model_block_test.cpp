// The `model` block, and the constructs that the checker turns into calls.
#include <doctest/doctest.h>
#include <fmt/core.h>

#include <cmath>
#include <limits>

#include "model_under_test.hpp"

namespace dampc::testing {
namespace {

constexpr int observations = 100;

ModelUnderTest with_data(const std::string& blocks, const std::string& functions = "") {
  return ModelUnderTest(fmt::format("functions {{ {} }} data {{ int n; vector[n] y; array[n] int g; }} "
                                    "parameters {{ real a; vector[3] b; }} {}",
                                    functions, blocks),
                        json_array("y", observations, [](int i) { return 0.5 + 0.02 * i; }) + "," +
                            json_array("g", observations, [](int i) { return 1 + i % 3; }));
}

ParameterValues point() { return {{"a", {0.75}}, {"b", {0.5, 1, 2}}}; }

double value_of(const std::string& statements, const std::string& functions = "") {
  return with_data("likelihood {" + statements + "}", functions).value("likelihood", point());
}

void check_alike(const std::string& statements, const std::string& plain, const std::string& functions = "") {
  CAPTURE(statements);
  CHECK(value_of(statements, functions) == doctest::Approx(value_of(plain, functions)).epsilon(1e-12));
}

void check_division(const std::string& model, const std::string& prior, const std::string& likelihood) {
  CAPTURE(model);
  const ModelUnderTest divided = with_data("model {" + model + "}");
  for (const auto& [factor, statements] : {std::pair{"prior", prior}, {"likelihood", likelihood}}) {
    CHECK(divided.terms_of(factor).empty() == statements.empty());
    if (!statements.empty())
      CHECK(divided.value(factor, point()) == doctest::Approx(value_of(statements)).epsilon(1e-12));
  }
}

TEST_CASE("statements with data as their outcome are the likelihood") {
  const std::string prior = "b[g] ~ normal(mean(y), n); target += -a * a;";
  for (const std::string likelihood : {
           "y ~ normal(a, 1);",
           "target += 0.5 * normal_lpdf(log(y) | a, 1);",
           "target += -dot_self(y - a);",
           "vector[n] residual = y - a; residual ~ normal(0, 1);",
           "for (x in y) x ~ normal(a, 1);",
           "n ~ poisson_log(a); 1 ~ bernoulli(a);",
           "for (i in 1:n) if (g[i] == 1) target += log(a);",
           "for (i in 1:3) { b[i] ~ normal(0, 1); y[i] ~ normal(b[i], 1); }",
       }) {
    check_division(fmt::format("{} {{ {} }}", likelihood, prior), prior, likelihood);
  }
  check_division(prior, prior, "");
  check_division("y ~ normal(a, 1);", "", "y ~ normal(a, 1);");
  check_division("", "", "");
}

TEST_CASE("the two factors share local variables, in the order written") {
  check_division(R"(real s = exp(a); y ~ normal(0, s); s *= 2; b ~ normal(0, s); s += 1; y ~ cauchy(0, s);)",
                 "b ~ normal(0, 2 * exp(a));", "y ~ normal(0, exp(a)); y ~ cauchy(0, 2 * exp(a) + 1);");
  check_division(R"(vector[n] m; real total = 0;
                    for (i in 1:n) { m[i] = b[g[i]]; total += m[i]; y[i] ~ normal(m[i], 1); }
                    a ~ normal(total, 9); m *= 2; y ~ normal(m, 1); m[1] = a; b ~ normal(m[1], 1);)",
                 "a ~ normal(sum(b[g]), 9); b ~ normal(a, 1);",
                 "y ~ normal(b[g], 1); y ~ normal(2 * b[g], 1);");
}

TEST_CASE("the prior keeps the guards before it, and not the likelihood's work") {
  const ModelUnderTest model = with_data(R"(model {
    vector[n] m = cumulative_sum(exp(a * y));
    if (a > 3) reject("too far");
    b[to_int(a) + 1] ~ normal(0, 1);
    y ~ normal(m, 1); })");
  Point far = model.point_at({{"a", {9}}});
  CHECK(model.evaluate("prior", far).status == Status::Rejected);
  CHECK(model.term("prior").point_cost < model.term("likelihood").point_cost / 4);
}

TEST_CASE("transformed parameters can add to the target and to the Jacobian") {
  const ModelUnderTest model = with_data(
      "transformed parameters { real s = positive_jacobian(a, 2); pull_lp(s); jacobian += b; }",
      R"(real positive_jacobian(real x, int k) { jacobian += x; return k == 0 ? 1 : exp(x) * positive_jacobian(x, k - 1); }
         void pull_lp(real x) { target += -x; })");
  CHECK(model.value("jacobian", point()) == doctest::Approx(3 * 0.75 + 3.5));
  CHECK(model.value("transformed parameters", point()) == doctest::Approx(-std::exp(1.5)));
}

constexpr const char* own_tails = R"(
  real wait_lpdf(real y, real rate) { return log(rate) - rate * y; }
  real wait_lpdf(vector y, real rate) { return rows(y) * log(rate) - rate * sum(y); }
  real wait_lcdf(real y, real rate) { return log1m_exp(-rate * y); }
  real wait_lccdf(real y, real rate) { return -rate * y; }
  real tries_lpmf(int k, real p) { return log(p) + k * log1m(p); }
  real tries_lcdf(int k, real p) { return log1m_exp((k + 1) * log1m(p)); }
  real tries_lccdf(int k, real p) { return (k + 1) * log1m(p); })";

TEST_CASE("a truncated density is divided by the mass between its ends") {
  check_alike("y[1] ~ wait(a) T[0.25, ];", "target += log(a) - a * 0.25;", own_tails);
  check_alike("y[1] ~ wait(a) T[, 2];", "target += log(a * exp(-a / 2) / (1 - exp(-2 * a)));", own_tails);
  check_alike("y ~ wait(a) T[0.1, 4];", "y ~ wait(a); target += -n * log(exp(-0.1 * a) - exp(-4 * a));",
              own_tails);
  check_alike("y[1] ~ wait(a) T[,];", "y[1] ~ wait(a);", own_tails);
  check_alike("2 ~ tries(a) T[2, ];", "target += log(a);", own_tails);
  check_alike("2 ~ tries(a) T[2, 3]; 4 ~ tries(a) T[4, 4];", "target += -log(2 - a);", own_tails);
  check_alike("target += wait_cdf(2 | a);", "target += 1 - exp(-2 * a);", own_tails);
  // The probabilities below both ends round to 1.
  check_alike("2000.5 ~ wait(a) T[2000, 2001];", "0.5 ~ wait(a) T[0, 1];", own_tails);
  for (const char* outside : {"y ~ wait(a) T[0.51, ];", "y ~ wait(a) T[0, 2];", "1 ~ tries(a) T[2, 3];"})
    CHECK(value_of(outside, own_tails) == -infinity);
}

TEST_CASE("reduce_sum is one sum over observations") {
  const std::string part = R"(real part_lpmf(array[] int slice, int first, int last, vector y, real a) {
    return poisson_log_lupmf(slice | a * y[first:last]); })";
  check_alike("target += reduce_sum(part_lupmf, g, 7, y, a);", "g ~ poisson_log(a * y);", part);
  CHECK(value_of("target += reduce_sum_static(part_lpmf, g[1:0], 1, y, a);", part) == 0);
  const ModelUnderTest model = with_data("model { target += reduce_sum(part_lupmf, g, 1, y, a); }", part);
  REQUIRE(model->sums().size() == 1);
  CHECK((model->sums()[0].rows == observations && model->sums()[0].lanes > 1 &&
         model->sums()[0].factor == "likelihood"));
  CHECK_THROWS_WITH(value_of("target += reduce_sum(part_lpmf, g, 0, y, a);", part),
                    doctest::Contains("the grain size is 0"));
}

TEST_CASE("the library's distributions are truncated for each observation, and in either tail") {
  check_alike("y ~ normal(b[g], a) T[0, 3];",
              R"(for (i in 1:n) target += normal_lpdf(y[i] | b[g[i]], a)
                     - log(Phi((3 - b[g[i]]) / a) - Phi(-b[g[i]] / a));)");
  check_alike("a ~ normal(b, 1) T[0, ];", "a ~ normal(b, 1); target += -log(Phi(b));");
  check_alike("y ~ normal(a, 1) T[, 3];", "y ~ normal(a, 1); target += -n * log(Phi(3 - a));");
  check_alike("g ~ poisson(a) T[1, ];", "g ~ poisson(a); target += -n * log1m_exp(-a);");
  check_alike("g ~ poisson(y) T[0, 3];",
              "g ~ poisson(y); target += y - log(1 + y + y .^ 2 / 2 + y .^ 3 / 6);");
  check_alike("target += normal_cdf(y[1:2] | a, 1);", "target += prod(Phi(y[1:2] - a));");
  // From the asymptotic series of Mills' ratio.
  const double at_end = std::log(50 / (1 - 4e-4 + 3 * 1.6e-7 - 15 * 6.4e-11));
  for (const char* tail : {"50 ~ normal(0, 1) T[50, 60];", "-50 ~ normal(0, 1) T[-60, -50];"})
    CHECK(value_of(tail) == doctest::Approx(at_end).epsilon(1e-11));
}

TEST_CASE("an array of ints goes with a vector in an elementwise call") {
  check_alike("target += y' * pow(y, g) + pow(g, y)' * y;",
              "target += y' * (y .^ to_vector(g) + to_vector(g) .^ y);");
}

TEST_CASE("matrices divide") {
  const std::string matrix = "matrix[3, 3] m = add_diag(b * [1, -2, a], 4);";
  check_alike(matrix + "target += b' * m \\ b;", matrix + "target += b' * inverse(m) * b;");
  check_alike(matrix + "target += b' / m; target += m' / m;",
              matrix + "target += b' * inverse(m); target += m' * inverse(m);");
}

}  // namespace
}  // namespace dampc::testing
