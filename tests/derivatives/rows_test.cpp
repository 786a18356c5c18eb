// Derivatives of sums over observations.
#include <doctest/doctest.h>
#include <fmt/core.h>

#include <cmath>
#include <future>

#include "derivatives/differences.hpp"

namespace dampc::testing {
namespace {

std::string regression(const std::string& blocks) {
  return R"(data { int n; vector[n] w; array[n] int y; array[n] int g; }
            transformed data { matrix[n, 12] x; for (j in 1:12) x[:, j] = sin(j * 9 * w) / 3; }
            parameters { real a; vector[12] b; vector[5] u; real<lower=0> s; })" +
         blocks;
}

reference::DataValues rows(std::int64_t n) {
  return {{"w", reals(n, [](double i) { return 0.5 + 0.4 * std::sin(i); })},
          {"y", ints(n, [](std::int64_t i) { return i % 3 % 2; })},
          {"g", ints(n, [](std::int64_t i) { return 1 + i / 7 % 5; })}};
}

TEST_CASE("each distribution in lanes") {
  for (const char* statement : {"w[i] ~ normal(m, s)",
                                "m ~ std_normal()",
                                "w[i] ~ lognormal(m, s)",
                                "w[i] ~ student_t(s, m, s)",
                                "w[i] ~ cauchy(m, s)",
                                "w[i] ~ exponential(exp(m))",
                                "w[i] ~ gamma(s, exp(m))",
                                "w[i] ~ inv_gamma(s, exp(m))",
                                "w[i] ~ beta(exp(m), s)",
                                "w[i] ~ uniform(-exp(m), 1 + s)",
                                "[w[i], 1 - w[i]]' ~ dirichlet([s, exp(m)]')",
                                "y[i] ~ bernoulli(inv_logit(m))",
                                "y[i] ~ bernoulli_logit(m)",
                                "y[i] ~ binomial(4, inv_logit(m))",
                                "y[i] ~ binomial_logit(4 + y[i], m)",
                                "g[i] ~ categorical(softmax(u))",
                                "g[i] ~ categorical_logit(u * m + b[:5])",
                                "y[i] ~ poisson(exp(m))",
                                "y[i] ~ poisson_log(m)",
                                "y[i] ~ neg_binomial_2(exp(m), s)",
                                "y[i] ~ neg_binomial_2_log(m, s)",
                                "target += log_mix(inv_logit(a), m, s)"}) {
    check_smooth(
        regression(fmt::format("likelihood {{ for (i in 1:n) {{ real m = a + x[i] * b + u[g[i]]; {}; }} }}",
                               statement)),
        rows(131));
  }
}

TEST_CASE("each row counts once, however the rows are dealt and their blocks filled") {
  for (const std::int64_t n : {3, 21, 64, 2001}) {
    for (const char* annotation : {"", "@tier(1: 0.05, 3: 0.95)", "@split(7)"}) {
      check_smooth(
          regression(fmt::format("likelihood {} {{ y ~ bernoulli_logit(a + x * b + u[g]); }}", annotation)),
          rows(n));
    }
  }
}

TEST_CASE("rows that read a parameter in every way") {
  for (
      const char* blocks : {
          "likelihood { for (i in 1:n) w[i] ~ normal(u[g[i]] * u[2] + u[6 - g[i]], s); }",
          "likelihood { for (i in 1:n) if (y[i]) w[i] ~ student_t(s, x[i] * b, exp(u[g[i]])); else a ~ "
          "cauchy(w[i], s); }",
          "likelihood { for (i in 1:n) for (j in 1:g[i]) target += sin(u[j] * w[i] + a); }",
          "likelihood { for (i in 1:n) { real z = w[i]; for (j in 1:9000) z = 0.5 * z + a * z / (2 + z * z); "
          "target += z + a; } }",
          R"(transformed parameters { vector[5] v = a + s * u; vector[n] level = cumulative_sum(sin(w * a)) / n; }
              prior { level ~ normal(0, s); } likelihood { w ~ normal(v[g] + level, 2); y ~ poisson_log(x * b); })",
      }) {
    check_smooth(regression(blocks), rows(70));
  }
}

TEST_CASE("a rejection in some rows stops only its own point") {
  const Differentiated model(regression("likelihood { w ~ normal(x * b, w + a); y ~ poisson(a + 2 * w); }"),
                             rows(20'001));
  std::vector<Position> positions;
  positions.reserve(19);
  for (int k = 0; k < 19; ++k) positions.emplace_back(19, 0.1 * k - 0.55);
  const std::vector<Slopes> batch = model.at(positions);
  REQUIRE(model->gradient()->info().chunks > 1);
  for (std::size_t k = 0; k < batch.size(); ++k) {
    CHECK(batch[k].outcome.status == (k < 5 ? Status::Rejected : Status::Ok));
    CHECK(describe(batch[k]) == describe(model.at(positions[k])));
  }
  CHECK(model.compare(positions[0]).mismatches == "");
  CHECK(model.compare(positions[9]).confirmed == 14);
}

TEST_CASE("many parameters get few chunks") {
  const Differentiated model(
      R"(data { vector[30000] w; array[30000] int g; } parameters { vector[10000] z; real<lower=0> s; }
                                prior { z ~ std_normal(); } likelihood @split(500) { w ~ normal(z[g], s); })",
      {{"w", reals(30'000, [](double i) { return std::sin(i); })},
       {"g", ints(30'000, [](std::int64_t i) { return 1 + i * 7 % 10'000; })}});
  CHECK(model->gradient()->info().chunks == 1);
  const Comparison comparison = model.compare(reals(10'001, [](double k) { return 2 + std::cos(k); }).reals);
  CHECK(comparison.mismatches == "");
  CHECK(comparison.confirmed > 30);
}

TEST_CASE("threads that ask together get one gradient") {
  const Differentiated model(regression("likelihood { y ~ bernoulli_logit(x * b); }"), rows(100));
  auto other = std::async(std::launch::async, [&] { return model->gradient(); });
  const Gradient* own = model->gradient();
  CHECK(own != nullptr);
  CHECK(other.get() == own);
}

}  // namespace
}  // namespace dampc::testing
