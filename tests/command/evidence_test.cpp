// The evidence of models whose answers are known.
#include <fmt/format.h>

#include <cmath>
#include <numbers>

#include "sandbox.hpp"

namespace dampc::test {
namespace {

struct KnownEvidence {
  std::string name;
  std::string model;
  std::string data;
  double log_evidence;
};

double normal_density(double x, double variance) {
  return std::exp(-x * x / (2 * variance)) / std::sqrt(2 * std::numbers::pi * variance);
}

double normal_probability(double z) { return std::erfc(-z / std::numbers::sqrt2) / 2; }

/// Returns the log density of y, where y[j] has the variance `variances[j]` about a mean whose prior is
/// centred on 0 and has `mean_variance`.
double log_marginal(const std::vector<double>& y, const std::vector<double>& variances,
                    double mean_variance) {
  double mean = 0;
  double sum = 0;
  for (std::size_t j = 0; j < y.size(); ++j) {
    sum += std::log(normal_density(y[j] - mean, mean_variance + variances[j]));
    const double gain = mean_variance / (mean_variance + variances[j]);
    mean += gain * (y[j] - mean);
    mean_variance *= 1 - gain;
  }
  return sum;
}

/// Given tau the model is normal. Tau is half-Cauchy with a scale of 5, so atan(tau / 5) is uniform.
KnownEvidence grouped_means(const std::string& name, const std::string& effects, const std::vector<double>& y,
                            const std::vector<double>& errors) {
  constexpr int nodes = 4000;
  double sum = 0;
  for (int node = 0; node < nodes; ++node) {
    const double tau = 5 * std::tan((node + 0.5) / nodes * std::numbers::pi / 2);
    std::vector<double> variances = errors;
    for (double& value : variances) value = value * value + tau * tau;
    sum += std::exp(log_marginal(y, variances, 25)) / nodes;
  }
  return {name,
          "data { int n; vector[n] y; vector[n] s; }\nparameters { real mu; real<lower=0> tau; " + effects +
              " theta; }\nmodel { mu ~ normal(0, 5); tau ~ cauchy(0, 5); theta ~ normal(mu, tau); "
              "y ~ normal(theta, s); }",
          fmt::format(R"({{"y": [{}], "s": [{}]}})", fmt::join(y, ","), fmt::join(errors, ",")),
          std::log(sum)};
}

std::vector<KnownEvidence> known_evidence() {
  std::vector<double> many(60);
  for (std::size_t j = 0; j < many.size(); ++j) many[j] = 2 + 4 * std::sin(static_cast<double>(j * j));
  const std::string one_number = "data { real y; }\n";
  return {
      {"gamma and Poisson",
       "data { array[3] int y; } parameters { real<lower=0> r; } model { r ~ gamma(2, 3); y ~ poisson(r); }",
       R"({"y": [0, 2, 1]})", std::log(9 * 24 / (2 * std::pow(6, 5)))},
      // With the variance integrated out, y has Student's t with 4 degrees of freedom and a variance of 30.
      {"normal and inverse gamma",
       one_number + "parameters { real m; real<lower=0> v; }\n"
                    "model { v ~ inv_gamma(2, 3); m ~ normal(0, 3 * sqrt(v)); y ~ normal(m, sqrt(v)); }",
       R"({"y": 4})", std::log(0.375 / std::sqrt(15) * std::pow(1 + 16.0 / 60, -2.5))},
      // Under a uniform prior, each of the 66 ways to put 10 things in 3 classes is equally likely.
      {"a simplex with no stated prior",
       "data { array[3] int y; } parameters { simplex[3] p; } model { y ~ multinomial(p); }",
       R"({"y": [7, 0, 3]})", -std::log(66)},
      {"a prior that a bound cuts",
       one_number + "parameters { real<lower=1> m; } model { m ~ normal(0, 1); y ~ normal(m, 1); }",
       R"({"y": 3})",
       std::log(normal_density(3, 2) * normal_probability(0.5 / std::sqrt(0.5)) / normal_probability(-1))},
      {"a prior that is written by hand",
       one_number + "parameters { real m; } model { target += -square(m) / 8; y ~ normal(m, 1); }",
       R"({"y": 3})", std::log(normal_density(3, 5))},
      {"two unequal modes",
       "data { vector[2] y; } parameters { vector[2] x; }\nprior { x ~ normal(0, 3); }\n"
       "likelihood { target += log_mix(0.3, normal_lpdf(y | x, 0.2), normal_lpdf(y | -x, 0.6)); }",
       R"({"y": [3, 2]})",
       std::log(0.3 * normal_density(3, 9.04) * normal_density(2, 9.04) +
                0.7 * normal_density(3, 9.36) * normal_density(2, 9.36))},
      grouped_means("eight schools", "vector<offset=mu, multiplier=tau>[n]", {28, 8, -3, 7, -1, 1, 18, 12},
                    {15, 10, 16, 11, 9, 11, 10, 18}),
      grouped_means("sixty centred effects", "vector[n]", many, std::vector<double>(many.size(), 1))};
}

TEST_CASE("the evidence is within three standard errors of known answers") {
  const Sandbox box;
  double squares = 0;
  int runs = 0;
  int beyond_three = 0;
  for (const KnownEvidence& known : known_evidence()) {
    box.write("m.dam", known.model);
    box.write("y.json", known.data);
    for (int seed = 1; seed <= 3; ++seed, ++runs) {
      box.succeed(fmt::format("run m.dam --data y.json --threads 1 --output out --force --seed {}", seed));
      const Json found(box.succeed("evidence out").out);
      const double z = (found.number("/log_evidence") - known.log_evidence) / found.number("/se");
      INFO(known.name, " with seed ", seed, ": ", found.text(""), " for ", known.log_evidence);
      CHECK(found.number("/se") < 0.05);
      CHECK(std::abs(z) < 4.5);
      beyond_three += std::abs(z) > 3 ? 1 : 0;
      squares += z * z;
    }
  }
  // Of so many honest estimates, one is beyond three errors for one set of seeds in sixteen.
  CHECK(beyond_three <= 1);
  CHECK(std::sqrt(squares / runs) > 0.5);
  CHECK(std::sqrt(squares / runs) < 1.5);
}

TEST_CASE("the constant of a bounded prior is exact, however it is written") {
  const Sandbox box;
  const std::vector<std::pair<std::string, double>> priors{
      {"real<lower=0> m; } model { m ~ normal(0, 2);", std::log(0.5)},
      {"real<lower=0> m; } model { m ~ normal(0, 2) T[0, ];", 0},
      {"real<lower=0> m; } transformed parameters { real lprior = student_t_lpdf(m | 3, 0, 2) - "
       "student_t_lccdf(0 | 3, 0, 2); } model { target += lprior;",
       0},
      {"real<lower=-1, upper=4> m; } model {", std::log(5)},
      {"real m; row_stochastic_matrix[2, 3] P; } model { m ~ normal(P[1, 1], 1);", -std::log(4)},
      {"real m; array[2] tuple(real<lower=0>, real) t; } model { m ~ std_normal();\n"
       "for (i in 1:2) { t[i].1 ~ std_normal(); t[i].2 ~ normal(m, 1); }",
       -std::log(4)},
      {"real m; ordered[3] c; } model { m ~ std_normal(); c ~ normal(m, 1);", -std::log(6)}};
  for (const auto& [prior, log_mass] : priors) {
    CAPTURE(prior);
    box.write("m.dam", "data { real y; } parameters { " + prior + " y ~ normal(m, 1); }");
    box.succeed("run m.dam --set y=1 --seed 1 --ess 400 --threads 1 --output out --force");
    const Finished found = box.succeed("evidence out");
    CHECK(std::abs(Json(found.out).number("/log_prior_mass") - log_mass) < 1e-9);
    CHECK(found.err.empty());
  }
}

TEST_CASE("an improper prior has no evidence") {
  const Sandbox box;
  box.write("y.json", R"({"y": [1, 3, 2, 5, 0, 2, 4, 1]})");
  const auto refuses = [&](const std::string& prior, const std::string& name) {
    box.write("m.dam", "data { vector[8] y; } parameters { real m; real<lower=0> s; }\nmodel { " + prior +
                           " y ~ normal(m, s); }");
    box.succeed("run m.dam --data y.json --seed 1 --ess 400 --threads 1 --output out --force");
    box.check_error("evidence out", 1, "the prior of `" + name + "` is improper");
  };
  refuses("s ~ exponential(1);", "m");
  refuses("m ~ normal(0, 5);", "s");
  refuses("m ~ normal(0, 5); target += -log(s);", "s");
}

TEST_CASE("the evidence calls a costly solver far less often than the run has draws") {
  const Sandbox box;
  box.write("m.dam",
            "data { real y; } extern real slow(real x) @cost(1);\n"
            "parameters { real x; } model { x ~ normal(0, 1); y ~ normal(slow(x), 1); }");
  box.succeed("run m.dam --set y=3 --seed 1 --output out --link " TEST_SOLVERS);
  for (const auto& [option, most] : {std::pair("", 200), {" --max-solves 40", 40}}) {
    box.write("calls", "");
    const Finished finished = box.launch("env SOLVER_CALLS=calls", std::string("evidence out") + option);
    REQUIRE_MESSAGE(finished.status == 0, finished.err);
    const Json found(finished.out);
    CHECK(std::ssize(box.read("calls")) <= most);
    CHECK(found.number("/evaluations") == box.read("calls").size());
    CHECK(std::abs(found.number("/log_evidence") - std::log(normal_density(3, 5))) < 4 * found.number("/se"));
    CHECK(found.number("/se") < 0.05);
  }
}

TEST_CASE("the evidence has the run's transformed data, though its seed was random") {
  const Sandbox box;
  box.write("m.dam",
            "transformed data { real y = normal_rng(0, 1); } parameters { real m; }\n"
            "model { m ~ normal(0, 2); y ~ normal(m, 1); } generated quantities { real seen = y; }");
  box.succeed("run m.dam --output out");
  const double y = Json(box.succeed("summary out --json").out).number("/seen/mean");
  const Json found(box.succeed("evidence out").out);
  CHECK(std::abs(found.number("/log_evidence") - std::log(normal_density(y, 5))) < 6 * found.number("/se"));
}

TEST_CASE("the evidence needs a finished run that can be trusted, and its inputs") {
  const Sandbox box;
  box.add_example("normal");
  const std::string run = "run normal.dam --data normal.json --seed 1 --force --output ";
  box.succeed(run + "out --digits 3");
  const std::string first = box.succeed("evidence out").out;
  CHECK(box.succeed("evidence out --threads 1").out == first);
  CHECK(box.succeed("evidence out --seed 2").out != first);
  box.succeed(run + "short --draws 25");
  box.check_error("evidence short", 1, "needs a run that can be trusted");
  box.succeed("laplace normal.dam --data normal.json --output approximate");
  box.check_error("evidence approximate", 1, "has no record of `dampc run`");
  box.write("normal.json", R"({"sigma": 2, "y": [1]})");
  box.check_error("evidence out", 1, "needs the inputs of the run");
}

}  // namespace
}  // namespace dampc::test
