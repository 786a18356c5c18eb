#include <doctest/doctest.h>

#include "jit/compiled.hpp"

namespace dampc::testing {
namespace {

TEST_CASE("the library's distributions run in SIMD lanes, and agree with the evaluator there") {
  constexpr std::int64_t n = 131;
  Array x{.dims = {n}};
  Array y{.dims = {n}, .is_int = true};
  for (std::int64_t i = 1; i <= n; ++i) {
    x.reals.push_back(static_cast<double>(i) / (n + 1));
    y.ints.push_back(i % 3 == 0 ? 1 : 0);
  }
  const reference::DataValues data = {{"x", x}, {"y", y}};

  for (const std::string statement : {"x[i] ~ normal(m, s)",
                                      "m ~ std_normal()",
                                      "x[i] ~ lognormal(m, s)",
                                      "x[i] ~ student_t(s, m, s)",
                                      "x[i] ~ cauchy(m, s)",
                                      "x[i] ~ exponential(m)",
                                      "x[i] ~ gamma(s, m)",
                                      "x[i] ~ inv_gamma(s, m)",
                                      "x[i] ~ beta(m * s, (1 - m) * s)",
                                      "x[i] ~ uniform(-m, s)",
                                      "[m, 1 - m]' ~ dirichlet([s, 2]')",
                                      "y[i] ~ bernoulli(m)",
                                      "y[i] ~ bernoulli_logit(m)",
                                      "y[i] ~ binomial(4, m)",
                                      "y[i] ~ binomial_logit(4 + y[i], m)",
                                      "(y[i] + 1) ~ categorical([m, 1 - m]')",
                                      "(y[i] + 1) ~ categorical_logit([m, s]')",
                                      "y[i] ~ poisson(m)",
                                      "y[i] ~ poisson_log(m)",
                                      "y[i] ~ neg_binomial_2(m, s)",
                                      "y[i] ~ neg_binomial_2_log(m, s)",
                                      "target += log_mix(m, s, x[i])",
                                      "target += log_mix([0.2, 0.3, 0.5], [m, s, x[i]])"}) {
    CAPTURE(statement);
    const std::string source =
        "data { vector[131] x; array[131] int y; } parameters { real a; real s; }\n"
        "likelihood { for (i in 1:131) { real m = a * x[i]; " +
        statement + "; } }";
    const Compiled compiled(source, data, true);
    REQUIRE(compiled.density().sums().size() == 1);
    CHECK(compiled.density().sums()[0].obstacle == "");
    CHECK(find_disagreements(source, data, {{{"a", {0.7}}, {"s", {2.5}}}, {{"a", {0.1}}, {"s", {40}}}}, 2) ==
          "");
  }
}

}  // namespace
}  // namespace dampc::testing
