// The ways in which programs state their priors.
#include <doctest/doctest.h>
#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numbers>

#include "fixture.hpp"

namespace dampc::testing {
namespace {

const double half_normal_mean = std::sqrt(2 / std::numbers::pi);

TEST_CASE("an outcome may be indexed, sliced, flattened, listed or looped over") {
  const PriorDraws draws(R"(data { array[2] int at; }
    parameters { vector[7] v; matrix[2, 2] z; array[2] real w; real a, b; }
    model {
      v[at] ~ normal([10, 20], 1); target += normal_lpdf(segment(v, 2, 2) | 3, 2);
      for (i in 5:6) target += normal_lupdf(v[i] | i, 0.5);
      to_vector(z') ~ normal([1, 2, 3, 4], 1); for (x in w) x ~ exponential(2); {a, b} ~ normal([7, 8], 3);
    })",
                         R"("at": [4, 1])");
  CHECK(draws.coverage() == "111111011111111");
  CHECK(draws.has_moments(0, 20, 1));
  CHECK(draws.has_moments(2, 3, 2));
  CHECK(draws.has_moments(3, 10, 1));
  CHECK(draws.has_moments(5, 6, 0.5));
  CHECK(draws.has_moments(8, 3, 1));
  CHECK(draws.has_moments(12, 0.5, 0.5));
  CHECK(draws.has_moments(14, 8, 3));
}

TEST_CASE("an outcome may be a member of a tuple, or a simplex of a stochastic matrix") {
  const PriorDraws draws(R"(
    parameters {
      array[2] tuple(real<lower=0>, complex) t;
      row_stochastic_matrix[2, 2] r;
      column_stochastic_matrix[2, 2] c;
    }
    model {
      for (k in 1:2) { t[k].1 ~ exponential(k); get_imag(t[k].2) ~ normal(k, 3); }
      r[2] ~ dirichlet([1, 3]); c[:, 1] ~ dirichlet([3, 1]);
    })");
  CHECK(draws.coverage() == "1100111111");
  CHECK(draws.has_moments(3, 0.5, 0.5));
  CHECK(draws.has_moments(5, 2, 3));
  CHECK(draws.has_moments(6, 0.5, std::sqrt(1.0 / 12)));
  CHECK(draws.has_moments(7, 0.25, std::sqrt(3.0 / 80)));
  CHECK(draws.has_moments(10, 0.75, std::sqrt(3.0 / 80)));
  CHECK(draws.has_moments(12, 0.5, std::sqrt(1.0 / 12)));
}

TEST_CASE("priors may stand in transformed parameters and in functions, but not in surrogates") {
  const PriorDraws draws(R"(functions {
      real wide_lpdf(real y, real mu) { return normal_lpdf(y | mu, 10); }
      void priors_lp(vector v) { v ~ normal(4, 1); }
      real own_lpdf(real y) { return -square(y); } }
    parameters { real<lower=0> sigma; real a; vector[2] v; real b, c; }
    transformed parameters { real lprior = 0; lprior += normal_lpdf(sigma | 0, 2) - normal_lccdf(0 | 0, 2); }
    prior { target += lprior; a ~ wide(1); priors_lp(v); b ~ own(); }
    likelihood fine { 1 ~ normal(c, 1); }
    surrogate rough for fine { c ~ normal(1, 1); })");
  CHECK(draws.coverage() == "111100");
  CHECK(draws.has_mean([](const Row& x) { return x[0]; }, 2 * half_normal_mean));
  CHECK(draws.has_moments(1, 1, 10));
  CHECK(draws.has_moments(3, 4, 1));
}

TEST_CASE("a prior on a copy is a prior on what was copied") {
  const PriorDraws draws(
      R"(parameters { vector[2] free; real a; real<lower=0> b; vector[2] missing; vector[99] steps; real moved; }
    transformed parameters {
      vector[3] beta = append_row(free, -sum(free)); array[1] vector[3] joint; joint[1] = [a, 0, b]';
      vector[4] y = [1, 2, 3, 4]'; y[{4, 2}] = missing; vector[100] walk = append_row(0, steps);
      vector[1] shifted = [moved]'; shifted[1] += a; }
    model { beta ~ normal([1, 2, 3], 1); joint ~ multi_normal([5, 0, 50], [[1, 0, 1], [0, 1, 0], [1, 0, 4]]);
      y ~ normal([10, 20, 30, 40], 2); walk[2:] ~ normal(walk[:99], 1); shifted ~ std_normal(); })");
  CHECK(draws.coverage() == std::string(105, '1') + "0");
  CHECK(draws.has_moments(1, 2, 1));
  CHECK(draws.has_moments(3, 50, 2));
  CHECK(draws.has_mean([](const Row& x) { return (x[2] - 5) * (x[3] - 50); }, 1));
  CHECK(draws.has_moments(4, 40, 2));
  CHECK(draws.has_moments(104, 0, std::sqrt(99)));
}

TEST_CASE("a hierarchy is drawn from the top, whatever the order of its statements") {
  const PriorDraws draws(
      R"(parameters { real leaf; real middle; real log_scale, top; real<offset=top, multiplier=exp(log_scale)> t; }
    transformed parameters { vector[2] scales = exp(log_scale) * [1, 2]'; }
    model { leaf ~ normal(middle, scales[2]); t ~ normal(top, 3); middle ~ normal(top, scales[1]);
      log_scale ~ normal(0, 2); top ~ normal(5, 10); })");
  CHECK(draws.has_moments(3, 5, 10));
  CHECK(draws.has_mean([](const Row& x) { return std::pow((x[1] - x[3]) / x[5], 2); }, 1));
  CHECK(draws.has_mean([](const Row& x) { return std::pow((x[0] - x[1]) / x[6], 2); }, 1));
  CHECK(draws.has_mean([](const Row& x) { return std::pow(x[4] - x[3], 2); }, 9));
}

TEST_CASE("a matrix that is drawn shapes the vectors below it") {
  const PriorDraws draws(R"(parameters { array[2] vector[2] b; corr_matrix[2] R; vector<lower=0>[2] tau; }
    model { for (j in 1:2) b[j] ~ multi_normal([0, 0], quad_form_diag(R, tau)); R ~ lkj_corr(1); tau ~ lognormal(0, 1); })");
  CHECK(draws.has_mean([](const Row& x) { return x[0] / x[8] * x[2] / x[9] * x[5]; }, 1.0 / 3));
}

TEST_CASE("a parameter without a proper prior keeps its value, and its children are drawn given it") {
  const PriorDraws draws(R"(parameters { real mu; real<lower=0> tau; real a; real<lower=mu, upper=mu + 1> b;
      cov_matrix[1] S; real c; }
    model { target += -log(tau); a ~ normal(mu, tau); c ~ normal(S[1, 1], 1); })",
                         "", 2);
  CHECK(draws.coverage() == "001101");
  CHECK(draws.has_moments(2, 2, std::exp(2)));
  CHECK(draws.has_moments(3, 2.5, std::sqrt(1.0 / 12)));
  CHECK(draws.has_moments(5, std::exp(4), 1));
}

TEST_CASE("a random walk may be written in any of its forms") {
  for (const char* steps :
       {"for (t in 2:100) x[t] ~ normal(x[t - 1], s);", "x[2:] ~ normal(1.0 * x[:99], s);",
        "tail(x, 99) - head(x, 99) ~ normal(0, s);"}) {
    INFO(std::string(steps));
    const PriorDraws draws(std::string("parameters { vector[100] x; real<lower=0> s; } model {") + steps +
                           "x[1] ~ normal(3, 1); s ~ exponential(1); }");
    CHECK(draws.has_moments(99, 3, std::sqrt(1 + 99 * 2)));
  }
}

TEST_CASE("a long chain that takes a sweep for each link is drawn from its nearest links") {
  for (const char* steps : {"for (t in 1:99) x[t] ~ normal(0.5 * x[t + 1], 1);",
                            "vector[99] m = 0.5 * x[2:]; x[:99] ~ normal(m, 1);"}) {
    INFO(std::string(steps));
    const PriorDraws draws(std::string("parameters { vector[100] x; } model { x[100] ~ std_normal();") +
                           steps + "}");
    CHECK(draws.coverage() == std::string(100, '1'));
    CHECK(draws.has_moments(0, 0, std::sqrt(4.0 / 3)));
  }
}

TEST_CASE("bounds and truncation cut a prior off, however far out they are") {
  const PriorDraws draws(
      R"(parameters { real a; vector[2] b; real<lower=10> far; real<lower=0, upper=1> narrow;
      real<upper=-50> below; vector<lower=0>[30] v; }
    model { a ~ std_normal() T[, 0]; b ~ exponential(1) T[1, ]; far ~ normal(0, 1); narrow ~ normal(0, 1000);
      below ~ double_exponential(0, 2); v ~ multi_normal(rep_vector(0, 30), identity_matrix(30)); })");
  CHECK(draws.coverage() == std::string(36, '1'));
  CHECK(draws.has_mean([](const Row& x) { return x[0]; }, -half_normal_mean));
  CHECK(draws.has_moments(2, 2, 1));
  CHECK(std::ranges::all_of(draws.rows(), [](const Row& x) { return x[3] > 10 && x[3] < 25; }));
  CHECK(draws.has_moments(4, 0.5, std::sqrt(1.0 / 12)));
  CHECK(draws.has_mean([](const Row& x) { return x[5]; }, -52));
  CHECK(draws.has_mean([](const Row& x) { return x[20]; }, half_normal_mean));
}

TEST_CASE("two bounds make a uniform prior, unless they are absurdly loose") {
  const PriorDraws draws(R"(data { vector[3] y; }
    parameters { real<lower=0, upper=min(y)> a; real<lower=0, upper=1 - a / 4> b; real<lower=0, upper=1e100> c;
      real<lower=-1e100, upper=1e100> d; real<lower=0> e; }
    model { d ~ normal(3, 0.1); })",
                         R"("y": [7, 4, 9])");
  CHECK(draws.coverage() == "11010");
  CHECK(draws.has_moments(0, 2, 4 / std::sqrt(12)));
  CHECK(draws.has_mean([](const Row& x) { return x[1]; }, 0.25));
  CHECK(draws.has_moments(3, 3, 0.1));
}

TEST_CASE("ordered vectors are sorted, and those that sum to zero are centred") {
  const PriorDraws draws(
      R"(parameters { real child; ordered[3] o; positive_ordered[2] p; sum_to_zero_vector[4] z; ordered[2] part; }
    model { child ~ normal(o[3], 1); o ~ uniform(0, 1); p ~ exponential(1); z ~ normal(0, 2); part[1] ~ normal(9, 1); })");
  CHECK(draws.coverage() == "11111111110");
  CHECK(draws.has_mean([](const Row& x) { return x[0]; }, 0.75));
  CHECK(draws.has_moments(1, 0.25, std::sqrt(3.0 / 80)));
  CHECK(draws.has_moments(4, 0.5, 0.5));
  CHECK(draws.has_moments(9, 0, std::sqrt(3)));
  CHECK(draws.has_moments(10, 9, 1));
}

TEST_CASE("a prior on an invertible function counts if there is no other") {
  const PriorDraws draws(
      R"(parameters { real<lower=0> a, b; real<lower=-1, upper=1> r; real<lower=0, upper=1> p; real c, d; }
    transformed parameters { real precision = 1 / square(b); }
    model { log(a) ~ normal(2, 1); precision ~ gamma(4, 2); (r + 1) / 2 ~ beta(2, 6); logit(p) ~ normal(3, 1);
      c ~ normal(0, 1); 100 - c ~ normal(0, 1); inv_logit(d) ~ normal(0.75, 0.05); })");
  CHECK(draws.coverage() == "111110");
  CHECK(draws.has_share_below(0, std::exp(2), 0.5));
  CHECK(draws.has_moments(6, 2, 1));
  CHECK(draws.has_mean([](const Row& x) { return x[2]; }, -0.5));
  CHECK(draws.has_share_below(3, 1 / (1 + std::exp(-3)), 0.5));
  CHECK(draws.has_moments(4, 0, 1));
}

TEST_CASE("each component of a mixture gets an equal share") {
  const PriorDraws draws(R"(parameters { real child, a, b, c; vector[20] v; }
    model {
      child ~ normal(a, 1);
      target += log_mix(1e-5, normal_lpdf(a | 0, 1), normal_lpdf(a | 100, 1));
      target += log_sum_exp(normal_lpdf(b | 0, 1) - 30, uniform_lpdf(b | 99, 100));
      vector[3] lp;
      for (k in 1:3) lp[k] = -k + normal_lpdf(c | 100 * k, 1);
      target += log_sum_exp(lp);
      target += log_mix(0.9, normal_lpdf(v | 0, 1), multi_normal_lpdf(v | rep_vector(100, 20), identity_matrix(20)));
    })");
  for (const std::size_t column : {1U, 2U, 4U}) CHECK(draws.has_share_below(column, 50, 0.5));
  CHECK(draws.has_share_below(3, 150, 1.0 / 3));
  CHECK(draws.has_share_below(3, 250, 2.0 / 3));
  CHECK(draws.has_mean([](const Row& x) { return std::pow(x[0] - x[1], 2); }, 1));
  CHECK(draws.has_mean([](const Row& x) { return std::pow(x[4] - x[23], 2); }, 2));
}

TEST_CASE("priors that only define each other are not proper") {
  const PriorDraws draws(R"(parameters { real x, y, z; real<lower=0, upper=1> p; }
    model { x ~ normal(y, 1); y ~ normal(x, 1); z ~ normal(0, 1); p ~ normal(0, -exp(z)); })");
  CHECK(draws.coverage() == "0011");
  CHECK(compile_model("parameters { real x; } model { 0.75 ~ normal(inv_logit(x), 0.05); }")->prior() ==
        nullptr);
}

TEST_CASE("what needs a solver, a foreign function or too much work is not drawn, and the rest is") {
  int calls = 0;
  const auto solver = [&](std::span<const double>, std::span<double> out) {
    out[0] = ++calls;
    return 0;
  };
  const auto model = compile_model(R"(functions {
      vector decay(real t, vector y, real k) { return -k * y; }
      real deep(real x, int n) { return n == 0 ? x : deep(x, n - 1); }
      real endless(real x) { real y = x; while (!is_nan(y)) y = sin(y); return y; } }
    extern real solver(real x);
    parameters { real<lower=0> k; real a, b, c, d, e; }
    model {
      print(k); if (k > 0) reject("never");
      a ~ normal(ode_rk45(decay, [1]', 0, {1}, k)[1, 1], 1); b ~ normal(fmax(solver(k), 0), 1);
      c ~ normal(deep(k, 3), 1); d ~ normal(endless(k), 1); e ~ normal(k, 1); k ~ exponential(1);
    })",
                                   "", {{"solver", solver}});
  const PriorDraws draws(*model);
  CHECK(draws.coverage() == "100001");
  CHECK(draws.has_moments(5, 1, std::sqrt(2)));
  CHECK(calls == 0);
}

TEST_CASE("priors keep their small data, and let go of a large table") {
  const auto model = compile_model(R"(transformed data {
      vector[400000] y; vector[3] m = [1, 2, 3]'; for (n in 1:400000) y[n] = sin(n); }
    parameters { vector[3] a; real b; }
    model { a ~ normal(m, 1); b ~ normal(y[7], 1); y ~ normal(a[1] + b, 1); })");
  const PriorDraws draws(*model);
  CHECK(draws.coverage() == "1110");
  CHECK(draws.has_moments(2, 3, 1));
}

TEST_CASE("the same uniforms give the same draws") {
  const std::string source =
      "parameters { vector[3] a; real<lower=0> s; } model { a ~ cauchy(0, s); s ~ gamma(2, 1); }";
  CHECK(PriorDraws(source, "", 0).rows() == PriorDraws(source, "", 3).rows());
}

}  // namespace
}  // namespace dampc::testing
