// Corners of the language where the answer is whatever Stan does. The values are worked out by hand.
#include <doctest/doctest.h>
#include <fmt/core.h>

#include <cmath>
#include <limits>

#include "model_under_test.hpp"

namespace dampc::testing {
namespace {

constexpr double half_log_two_pi = 0.9189385332046728;

std::string source_of(const std::string& blocks, const std::string& functions) {
  return fmt::format(R"(
    functions {{ {} }}
    data {{ vector[3] v; vector[0] none; array[0] int no_counts; real wide; vector[2] widths; }}
    parameters {{ real a; }} {})",
                     functions, blocks);
}

ModelUnderTest model_of(const std::string& blocks, const std::string& functions = "") {
  return ModelUnderTest(
      source_of(blocks, functions),
      R"("v": [1, 2, 4], "none": [], "no_counts": [], "wide": "Inf", "widths": [1, "Inf"])");
}

Outcome outcome_of(const std::string& statements, double a, const std::string& functions = "") {
  const ModelUnderTest model = model_of("likelihood {" + statements + "}", functions);
  Point point = model.point_at({{"a", {a}}});
  return model.evaluate("likelihood", point);
}

void check_value(const std::string& statements, double a, double expected,
                 const std::string& functions = "") {
  CAPTURE(statements);
  const Outcome outcome = outcome_of(statements, a, functions);
  CHECK(outcome.status == Status::Ok);
  CHECK((outcome.value == expected || std::abs(outcome.value - expected) < 1e-12));
}

void check_rejects(const std::string& statements, double a) {
  CAPTURE(statements);
  CHECK(outcome_of(statements, a).status == Status::Rejected);
}

std::size_t count_warnings(const std::string& statements, const std::string& functions = "") {
  return Program::parse(source_of("model {" + statements + "}", functions), "m.stan").warnings().size();
}

TEST_CASE("a loop reads its bound and its variable again at each pass") {
  check_value("int n = 1; for (i in 1:n) { target += a * v[i]; n = 3; }", 1, 7);
  check_value("int n = 3; for (i in 1:n) { target += a * v[i]; n = 2; }", 1, 3);
  check_value("int first = 1; for (i in first:3) { target += a * v[i]; first = 9; }", 1, 7);
  check_value("for (i in 1:two_lp(a)) target += 10;", 1, 23, "int two_lp(real x) { target += x; return 2; }");
  check_value("vector[3] h = v; for (x in h) { h[3] += x; target += a * x; }", 1, 10);
  check_value("vector[3] h = v; for (x in h[1:3]) { h[3] += x; target += a * x; }", 1, 7);
  check_value(
      "array[2] vector[3] h = {v, v}; for (x in h) { h[1, 1] = 0; h[2, 1] += 9; target += a * x[1]; }", 1,
      11);
}

TEST_CASE("a loop whose bound cannot change stays a counted one") {
  const ModelUnderTest model = model_of(
      "likelihood { vector[99] h; int n = 9; n *= 11; for (i in 1:min(n, size(h))) h[i] = a * i; h ~ "
      "normal(0, 1); }");
  CHECK(!contains(model->listing(), "while"));
}

TEST_CASE("a function rejects outside its domain, whatever becomes of the result") {
  for (const auto& [name, edge, outside] : {std::tuple{"log1p", -1.0, -1.5},
                                            {"log1m", 1.0, 1.5},
                                            {"acosh", 1.0, 0.5},
                                            {"atanh", -1.0, -1.5},
                                            {"tgamma", -1.5, -2.0}}) {
    for (const char* use :
         {"real z = {}(a);", "real z = {}([a, a])[2];", "int n = size({}(rep_array(a, 2, 2)));"}) {
      check_value(fmt::format(fmt::runtime(use), name), edge, 0);
      check_rejects(fmt::format(fmt::runtime(use), name), outside);
    }
    check_value(fmt::format("target += is_nan({}(sqrt(a)));", name), -1, 1);
  }
  check_rejects("target += log1m(a * v)[1];", 0.5);
  check_rejects("target += head(inv_Phi(a * v), 1);", 0.5);
  check_rejects("real z = Phi(sqrt(a));", -1);
  check_value("target += a < 1 ? log1m(a) : 3;", 2, 3);
  check_value("target += is_nan(log1m_exp(a)) + is_nan(logit(a));", 2, 2);
}

TEST_CASE("with no observations, a distribution checks its other arguments where Stan's does") {
  for (const char* statement :
       {"none ~ normal(0, a);", "target += gamma_lpdf(none | a, 1);", "target += cauchy_lcdf(none | 0, a);",
        "none ~ student_t(a, none, 1);", "none ~ cauchy(0, a) T[0, ];", "no_counts ~ poisson(a);",
        "no_counts ~ categorical([a, 1 - a]');", "none ~ normal_id_glm(rep_matrix(0, 0, 3), 0, v, a);",
        "no_counts ~ ordered_logistic_glm(rep_matrix(0, 0, 3), v, [0, a]');", "a ~ lognormal(none, 1);",
        "rep_array(v, 0) ~ multi_student_t(a, v, identity_matrix(3));", "v[1:(a > 9)] ~ normal(0, a);"}) {
    check_value(statement, 0.5, 0);
    check_rejects(statement, -0.5);
  }
  for (const char* statement : {"none ~ cauchy(0, a);", "none ~ beta(a, 1);", "none ~ normal(0, a + none);",
                                "no_counts ~ neg_binomial_2_log_glm(rep_matrix(0, 0, 3), 0, v, a);",
                                "rep_array(v, 0) ~ multi_normal(v, a * identity_matrix(3));"})
    check_value(statement, -0.5, 0);
}

TEST_CASE("operators take a scalar with a container, and powers take any container") {
  check_value("target += a .* v + (v .* 2) + (1 .* v')';", 3, 42);
  check_value("matrix[3, 3] m = v * v'; m .*= a; target += m;", 2, 98);
  check_value("target += v ^ a + a ^ v + v ^ v;", 2, 21 + 22 + 261);
  check_value("target += {1, 2} ^ a; target += {{2, 3}} .^ {{-1, 2}}; target += a ^ {v, v};", 2,
              5 + 9.5 + 44);
  check_value("target += [[1, 2], [3, a]] ^ 2;", 4, 30);
}

TEST_CASE("an infinite constant is dropped from `~` and `_lupdf` alone") {
  check_value("a ~ normal(0, wide);", 3, 0);
  check_value("target += normal_lupdf(a | 0, positive_infinity());", 3, 0);
  check_value("a ~ normal(0, 2 * reverse(widths));", 2, -0.5 - std::log(2) - half_log_two_pi);
  check_value("a ~ normal(0, wide) T[0, ];", 3, std::log(2));
  check_value("a ~ gumbel(0, wide);", 3, -1);
  check_value("a ~ skew_normal(0, wide, 2);", 3, -std::log(2));
  check_value("a ~ rayleigh(wide);", 3, std::log(3));
  check_value("0 ~ weibull(2, a);", 3, std::log(2.0 / 9));
  check_value("0 ~ beta(2, a);", 3, std::log(12));
  check_value("v ~ uniform(0, 3); target += a;", 3, 3 - 2 * std::log(3));
  const std::string own = "real own_lpdf(real y, real s) { return normal_lupdf(y | 0, s); }";
  check_value("a ~ own(wide);", 3, 0, own);
  check_value("target += own_lpdf(a | wide);", 3, -infinity, own);
  check_value("target += normal_lpdf(a | 0, wide);", 3, -infinity);
  check_value("1 ~ normal(0, exp(a));", 800, -infinity);
  check_value("v ~ uniform(0, a);", 3, -infinity);
}

TEST_CASE("a warning says where keeping constants changes the posterior") {
  const std::string functions = R"(
    real own_lpdf(real y, real mu) { return normal_lupdf(y | mu, 2); }
    real whole_lpdf(real y, real mu) { return normal_lpdf(y | mu, 2); }
    real mixed_lpdf(real y, real mu) { return log_mix(0.5, normal_lupdf(y | mu, 2), 0); }
    void pull_lp(real x) { x ~ normal(0, 2); }
    void leave_lp(real x) { if (x > 0) return; x ~ normal(0, 2); })";
  for (const char* statements :
       {"if (a > 0) v ~ normal(a, 2);", "int k = 0; if (a > 0) k = 2; for (i in 1:k) v[i] ~ normal(a, 2);",
        "for (x in v) { x ~ normal(a, 2); if (x > a) break; }", "if (a > 0) pull_lp(a);", "leave_lp(a);",
        "if (a > 0) 1 ~ own(a);", "1 ~ mixed(a);", "target += a > 0 ? normal_lupdf(v | a, 2) : 0;",
        "target += a * normal_lupdf(v | a, 2);", "if (a > 0) a ~ normal(1, 2) T[0, ];",
        "vector[3] lp; for (k in 1:3) lp[k] = normal_lupdf(a | 0, k); target += log_sum_exp(lp);"}) {
    CAPTURE(std::string(statements));
    CHECK(count_warnings(statements, functions) == 1);
  }
  for (const char* statements :
       {"for (x in v) if (x > 1) x ~ normal(a, 2);", "if (a > 0) target += normal_lpdf(v | a, 2);",
        "if (a < 0) reject(a); v ~ normal(a, 2);",
        "if (a < 0) target += negative_infinity(); else v ~ normal(a, 2);",
        "if (a > 0) v ~ normal(a, 2); else v ~ normal(-a, 2);", "if (a > 0) 1 ~ bernoulli_logit(a);",
        "if (a > 0) 1 ~ whole(a);", "target += mixed_lpdf(1 | a);", "pull_lp(a);",
        "target += log_mix(0.5, normal_lpdf(v | a, 1), normal_lpdf(v | a, 2));",
        "real lp = 0; for (x in v) lp += x * normal_lupdf(x | a, 2); target += lp;",
        "vector[3] mu = a * v; for (i in 1:size(mu)) v[i] ~ normal(mu[i], 1);",
        "for (x in v) { if (x > a) break; target += 1; } a ~ normal(0, 1);"}) {
    CAPTURE(std::string(statements));
    CHECK(count_warnings(statements, functions) == 0);
  }
  const Program program =
      Program::parse("parameters { real a; }\nmodel { if (a > 0) a ~ normal(0, 2); }", "m.stan");
  CHECK(program.warnings().at(0).starts_with("m.stan:2:24: "));
}

TEST_CASE("a running total of truncated priors is a prior") {
  for (const char* term :
       {"student_t_lpdf(a | 3, 0, 2) - 1 * student_t_lccdf(0 | 3, 0, 2)",
        "normal_lpdf(a | 0, 1) - log_diff_exp(normal_lcdf(v[3] | 0, 1), normal_lcdf(v[1] | 0, 1))",
        "normal_lpdf(a | 0, exp(a)) - normal_lccdf(1 | 0, exp(a))", "-a - normal_lccdf(0 | 1, 2)"}) {
    CAPTURE(std::string(term));
    const ModelUnderTest model = model_of(fmt::format(
        "transformed parameters {{ real lprior = 0; lprior += {}; }} model {{ target += lprior; }}", term));
    CHECK(model.terms_of("prior").size() == 1);
    CHECK(model.terms_of("likelihood").empty());
  }
  CHECK(model_of("model { target += 5 * normal_lccdf(0 | a, 1); }").terms_of("likelihood").size() == 1);
}

}  // namespace
}  // namespace dampc::testing
