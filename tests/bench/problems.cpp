#include "problems.hpp"

#include <cmath>
#include <random>

namespace bench {
namespace {

bool has_counts(Family family) { return family == Family::Logistic || family == Family::Poisson; }

double draw_outcome(Family family, double eta, std::mt19937_64& random) {
  switch (family) {
    case Family::Logistic:
      return std::bernoulli_distribution(1 / (1 + std::exp(-eta)))(random) ? 1 : 0;
    case Family::Poisson:
      return std::poisson_distribution<int>(std::exp(eta))(random);
    case Family::StudentT:
      return eta + std::student_t_distribution<double>(4)(random);
    case Family::Mixture:
      return eta +
             std::normal_distribution<double>(0, std::bernoulli_distribution(0.7)(random) ? 1 : 3)(random);
  }
  return 0;
}

std::string model_with(Family family, const std::string& parameters, const std::string& likelihood) {
  return std::string("data { int n; int d; matrix[n, d] x; ") +
         (has_counts(family) ? "array[n] int y;" : "vector[n] y;") + " }\nparameters { vector[d] beta; " +
         parameters + " }\nprior { beta ~ normal(0, 10); }\nlikelihood " + likelihood + "\n";
}

}  // namespace

Problem generate(Family family, std::int64_t n) {
  std::mt19937_64 random(1);
  std::normal_distribution<double> normal;
  Problem problem{
      .family = family, .n = n, .x = std::vector<double>(n * columns), .y = std::vector<double>(n)};
  for (std::int64_t j = 0; j < columns; ++j) {
    const double beta = problem.true_beta.emplace_back(0.25 * normal(random));
    for (std::int64_t i = 0; i < n; ++i) problem.y[i] += beta * (problem.x[j * n + i] = normal(random));
  }
  for (double& y : problem.y) y = draw_outcome(family, y, random);
  return problem;
}

dampc::Data data_of(const Problem& problem) {
  dampc::Data data;
  data.set("x", {.dims = {problem.n, columns}, .column_major = true, .reals = problem.x});
  data.set("y", {.dims = {problem.n}, .reals = problem.y});
  return data;
}

std::string source_of(Family family, const std::string& annotations) {
  switch (family) {
    case Family::Logistic:
      return model_with(family, "", annotations + "{ y ~ bernoulli_logit(x * beta); }");
    case Family::Poisson:
      return model_with(family, "", annotations + "{ y ~ poisson_log(x * beta); }");
    case Family::StudentT:
      return model_with(family, "real<lower=0> nu, sigma;",
                        annotations + "{ y ~ student_t(nu, x * beta, sigma); }");
    case Family::Mixture:
      return model_with(family, "real<lower=0, upper=1> weight; vector<lower=0>[2] sigma;", annotations + R"({
        vector[n] mu = x * beta;
        for (i in 1:n) target += log_mix(weight, normal_lpdf(y[i] | mu[i], sigma[1]), normal_lpdf(y[i] | mu[i], sigma[2]));
      })");
  }
  return "";
}

std::string logistic_loop_source() {
  return model_with(Family::Logistic, "", R"({
    for (i in 1:n) {
      real eta = 0;
      for (j in 1:d) eta += x[i, j] * beta[j];
      y[i] ~ bernoulli_logit(eta);
    }
  })");
}

std::shared_ptr<const dampc::CompiledDensity> compile(const std::string& source, dampc::Data data) {
  return dampc::Program::parse(source, "bench.dam").bind(std::move(data));
}

}  // namespace bench
