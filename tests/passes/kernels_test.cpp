// What the passes make of sums over observations.
#include <doctest/doctest.h>

#include <cmath>

#include "model_under_test.hpp"

using namespace dampc;
using namespace dampc::testing;

namespace {

constexpr int n = 1001;

ModelUnderTest regression(const std::string& blocks) {
  return ModelUnderTest(
      R"(data { int n; vector[n] w; array[n] int y; array[n] int g; }
         transformed data { matrix[n, 12] x; for (j in 1:12) x[:, j] = sin(j * w); }
         parameters { real a; vector[12] b; vector[5] u; real<lower=0> s; })" +
          blocks,
      json_array("w", n, [](int i) { return 1 + 0.01 * i; }) + "," +
          json_array("y", n, [](int i) { return i % 3 % 2; }) + "," +
          json_array("g", n, [](int i) { return 1 + i % 5; }));
}

}  // namespace

TEST_CASE("a loop and its vectorised form give the same kernel") {
  const std::string vectorised =
      regression("likelihood { y ~ bernoulli_logit(a + x * b); }").code_of("rows_1");
  CHECK(contains(vectorised, "add_log log1p"));
  for (const char* blocks : {
           "likelihood { for (i in 1:n) y[i] ~ bernoulli_logit(a + x[i] * b); }",
           "likelihood { target += bernoulli_logit_lpmf(y | a + x * b); }",
           "model { a ~ normal(0, 1); y ~ bernoulli_logit(a + x * b); b ~ normal(0, s); }",
           ("model { vector[n] eta; b ~ normal(0, s); for (i in 1:n) eta[i] = a + x[i] * b; "
            "profile(\"rows\") { if (n > 0) y ~ bernoulli_logit(eta); } } "
            "generated quantities { real first = x[1] * b; }"),
           ("likelihood { real lp = 0; for (i in 1:n) lp = lp + bernoulli_logit_lpmf(y[i] | a + x[i] * b); "
            "target += lp; }"),
           "likelihood { real eta; for (i in 1:n) { eta = a + x[i] * b; y[i] ~ bernoulli_logit(eta); } }",
           "likelihood { vector[n] eta = a + x * b; y ~ bernoulli_logit(eta); }",
           "transformed parameters { vector[n] eta = a + x * b; } likelihood { y ~ bernoulli_logit(eta); }",
       }) {
    CAPTURE(blocks);
    CHECK(regression(blocks).code_of("rows_1") == vectorised);
  }
}

TEST_CASE("a predictor that is built up in steps needs no temporary") {
  const ModelUnderTest model = regression(R"(likelihood {
    vector[n] mu = rep_vector(0, n);
    mu += a + x * b;
    for (i in 1:n) mu[i] += u[g[i]];
    mu = exp(mu);
    y ~ poisson(mu);
  })");
  CHECK(model->sums().at(0).lanes == 16);
  CHECK(model->info().cache_size < 50);
  CHECK_FALSE(contains(model->listing(), "[1001]"));
}

TEST_CASE("a costly temporary that is read many times is computed once") {
  const ModelUnderTest model = regression(R"(likelihood {
    vector[40] level = exp(a * w[1:40]);
    for (i in 1:n) w[i] ~ normal(level[g[i]], 1);
  })");
  CHECK_FALSE(contains(model.code_of("rows_1"), "exp"));
  CHECK(contains(model.code_of("step_1"), "exp"));
}

TEST_CASE("work on data alone is done once, and work on parameters alone once a point") {
  const ModelUnderTest model =
      regression("likelihood { y ~ poisson_log(log(s) + a * (log(w) - mean(log(w)))); }");
  const std::string kernel = model.code_of("rows_1");
  CHECK(contains(kernel, "exp"));
  CHECK_FALSE(contains(kernel, "log"));
  CHECK_FALSE(contains(kernel, "lgamma"));
  CHECK_FALSE(contains(model.code_of("step_1"), "for"));
}

TEST_CASE("two loops over one matrix share its columns") {
  const ModelUnderTest model =
      regression("likelihood { for (i in 1:n) w[i] ~ normal(x[i] * b, exp(x[i] * reverse(b))); }");
  CHECK(model->sums().at(0).columns == 13);
}

TEST_CASE("data that is constant, or that counts the rows, needs no column") {
  const ModelUnderTest model(
      R"(data { int n; vector[n] z; array[n] int g; vector[n] w; } parameters { vector[n] u; }
                                likelihood { for (i in 1:n) target += z[i] * u[g[i]] * w[i]; })",
      json_array("z", n, [](int) { return 2; }) + "," + json_array("g", n, [](int i) { return i + 1; }) +
          "," + json_array("w", n, [](int i) { return i; }));
  CHECK(model->sums().at(0).columns == 1);
  std::vector<double> u(n);
  u[700] = 3;
  CHECK(model.value("likelihood", {{"u", u}}) == 2 * 3 * 700);
}

TEST_CASE("the logarithms of an inner loop join a running product, unless their factor changes in it") {
  const auto sum_of = [](const std::string& term) {
    return regression("likelihood { for (i in 1:n) { real t = 0; for (j in 1:12) t += " + term +
                      "; target += t; } }");
  };
  std::vector<double> b(12);
  for (std::size_t j = 0; j < b.size(); ++j) b[j] = 1 + static_cast<double>(j);
  for (const bool changes : {false, true}) {
    const ModelUnderTest model = sum_of(changes ? "b[j] * log(w[i] + b[j])" : "a * log(w[i] + b[j])");
    CHECK(contains(model.code_of("rows_1"), "add_log") != changes);
    double expected = 0;
    for (int i = 0; i < n; ++i) {
      for (const double each : b) expected += (changes ? each : 3) * std::log(1 + 0.01 * i + each);
    }
    CHECK(model.value("likelihood", {{"a", {3}}, {"b", b}}) == doctest::Approx(expected).epsilon(1e-12));
  }
}

TEST_CASE("a table that would dwarf the data is not made") {
  const ModelUnderTest model(R"(data { int n; vector[n] t; } parameters { real a; }
                                likelihood { for (i in 1:n) for (j in 1:n) target += -a * square(t[i] - t[j]); })",
                             json_array("t", 3000, [](int i) { return i % 2; }));
  CHECK(model->sums().at(0).columns == 1);
  CHECK(model.value("likelihood", {{"a", {2}}}) == -2.0 * 2 * 1500 * 1500);
}

TEST_CASE("mixtures, indexed effects and branches run in lanes") {
  for (const char* body : {
           "for (i in 1:n) { vector[3] lp; for (k in 1:3) lp[k] = normal_lpdf(w[i] | u[k], s); target += "
           "log_sum_exp(lp); }",
           "for (i in 1:n) { if (y[i] == 1) w[i] ~ normal(u[g[i]], s); else w[i] ~ exponential(exp(a * "
           "w[i])); }",
           "for (i in 1:n) g[i] ~ categorical_logit(u * w[i]);",
           "g ~ categorical(softmax(u));",
           "y ~ neg_binomial_2_log(x * b + u[g], s);",
       }) {
    CAPTURE(body);
    CHECK(regression(std::string("likelihood {") + body + "}")->sums().at(0).lanes > 1);
  }
}

TEST_CASE("a sum that cannot run in lanes says why") {
  const ModelUnderTest model =
      regression("likelihood { for (i in 1:n) { real z = a * w[i]; while (z > 1) z /= 2; target += z; } }");
  CHECK(model->sums().at(0).lanes == 1);
  CHECK(contains(model->sums().at(0).obstacle, "`while`"));
}

TEST_CASE("ragged sizes, windows and series that no row changes leave a sum its lanes") {
  for (const char* statement : {
           "vector[g[i]] v = cumulative_sum(u[1:g[i]] * w[i]); target += log_softmax(v)[g[i]];",
           "w[i] ~ normal(dot_product(w[(i - 11):(i - 1)], b[2:]), s);",
           "w[i] ~ gamma(s, exp(a)) T[0.5, ];",
       }) {
    CAPTURE(statement);
    const ModelUnderTest model =
        regression(std::string("likelihood { for (i in 12:n) {") + statement + "} }");
    REQUIRE(model->sums().size() == 1);
    CHECK(model->sums()[0].obstacle == "");
  }
}

TEST_CASE("a while loop stays behind a check that may be all that ends it") {
  const ModelUnderTest model = regression(R"(likelihood { for (i in 1:n) {
      if (a * w[i] < 0) reject("negative");
      real left = a;
      while (left != 0) left -= 1;
      target += left + w[i]; } })");
  Point point = model.point_at({{"a", {-1}}});
  CHECK(model.evaluate("likelihood", point).status == Status::Rejected);
}

TEST_CASE("a triangle's inner loop has lanes, and no clamps") {
  const ModelUnderTest model(R"(parameters { matrix[50, 50] x; }
      prior { real total = 0; for (j in 1:50) for (i in j:50) total += exp(x[i, j]); target += log(total); })");
  CHECK((contains(model.code_of("step_1"), "lanes") && !contains(model.code_of("step_1"), "check")));
  CHECK(model.value("prior", {{"x", std::vector<double>(2500, 1)}}) == doctest::Approx(1 + std::log(1275)));
}
