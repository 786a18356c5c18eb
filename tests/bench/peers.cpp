#include "peers.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace bench {

double poisson(const Regression& data, const double* beta) {
  multiply(data, beta);
  double sum = 0;
  for (std::int64_t i = 0; i < data.n; ++i) sum += data.y[i] * data.eta[i] - std::exp(data.eta[i]);
  return sum;
}

double student_t(const Regression& data, const double* beta, double nu, double sigma) {
  multiply(data, beta);
  const double precision = 1 / (nu * sigma * sigma);
  double sum = 0;
  for (std::int64_t i = 0; i < data.n; ++i) {
    const double error = data.y[i] - data.eta[i];
    sum += std::log1p(error * error * precision);
  }
  const double constant =
      std::lgamma((nu + 1) / 2) - std::lgamma(nu / 2) - std::log(sigma * std::sqrt(nu * std::numbers::pi));
  return static_cast<double>(data.n) * constant - (nu + 1) / 2 * sum;
}

double normal_mixture(const Regression& data, const double* beta, double weight, const double* sigma) {
  multiply(data, beta);
  const double root = std::sqrt(2 * std::numbers::pi);
  const double height[] = {std::log(weight / (sigma[0] * root)), std::log((1 - weight) / (sigma[1] * root))};
  const double curvature[] = {0.5 / (sigma[0] * sigma[0]), 0.5 / (sigma[1] * sigma[1])};
  double sum = 0;
  for (std::int64_t i = 0; i < data.n; ++i) {
    const double error = data.y[i] - data.eta[i];
    const double first = height[0] - curvature[0] * error * error;
    const double second = height[1] - curvature[1] * error * error;
    sum += std::max(first, second) + std::log1p(std::exp(-std::abs(first - second)));
  }
  return sum;
}

}  // namespace bench
