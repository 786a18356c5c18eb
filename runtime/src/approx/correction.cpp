#include "approx/correction.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

namespace dampc::sampler {
namespace {

constexpr double linear_reach = 10;

/// The variances, over that of the noise, that a regression expects of the linear and quadratic parts.
struct Prior {
  double linear = 0;
  double quadratic = 0;
};
constexpr Prior priors[] = {{1, 0}, {10, 0}, {1e4, 0}, {10, 1}, {100, 10}, {1e3, 100}, {1e5, 1e4}};
constexpr double constant_variance = 1e5;

struct RidgeFit {
  /// The solution of (kernel + I) weights = values.
  std::vector<double> weights;
  /// The mean square error of predicting each value from the others.
  double error = 0;
};

/// `kernel` is a positive semidefinite matrix with a row for each value.
RidgeFit fit_ridge(std::span<const double> kernel, std::span<const double> values) {
  const Eigen::Index count = std::ssize(values);
  Eigen::MatrixXd matrix = Eigen::Map<const Eigen::MatrixXd>(kernel.data(), count, count);
  matrix.diagonal().array() += 1;
  const Eigen::MatrixXd inverse = matrix.llt().solve(Eigen::MatrixXd::Identity(count, count));
  const Eigen::VectorXd weights =
      inverse * Eigen::VectorXd(Eigen::Map<const Eigen::VectorXd>(values.data(), count));
  return {.weights = {weights.begin(), weights.end()},
          .error = (weights.array() / inverse.diagonal().array()).square().mean()};
}

}  // namespace

double Correction::cost() const {
  return 50e-9 + 0.25e-9 * static_cast<double>(centre.size() * centre.size() + 2 * bends.size());
}

double Correction::value(std::span<const double> x, std::span<double> scratch) const {
  std::ranges::transform(x, centre, scratch.begin(), std::minus{});
  basis.solve(scratch);
  const double shrink = reach / std::sqrt(dot(scratch, scratch));
  double quadratic = 0;
  for (std::size_t row = 0; row < bends.size() / x.size(); ++row)
    quadratic += scratch[row] * dot(row_of(bends, row, x.size()), scratch);
  return std::min(1.0, linear_reach * shrink) * dot(slopes, scratch) +
         std::min(1.0, shrink * shrink) * quadratic;
}

Correction learn_correction(std::vector<double> centre, CovarianceFactor basis,
                            std::span<const double> positions, std::span<const double> errors) {
  const std::size_t dimension = centre.size();
  const std::size_t count = errors.size();
  Correction correction{
      .centre = std::move(centre), .basis = std::move(basis), .slopes = std::vector<double>(dimension)};
  std::vector<double> z(positions.begin(), positions.end());
  for (std::size_t row = 0; row < count; ++row) {
    const std::span<double> own = row_of(z, row, dimension);
    add_scaled(correction.centre, -1, own);
    correction.basis.solve(own);
    correction.reach = std::max(correction.reach, 1.5 * std::sqrt(dot(own, own)));
  }

  // The regression is in dual form, whose size is the sample's and not that of the d^2 / 2 coefficients.
  const auto size = static_cast<double>(dimension);
  std::vector<double> products(count * count);
  for (std::size_t index = 0; index < products.size(); ++index)
    products[index] = dot(row_of(z, index / count, dimension), row_of(z, index % count, dimension)) / size;
  std::vector<double> centred(errors.begin(), errors.end());
  for (double& error : centred) error -= errors[0];
  RidgeFit best{.error = infinity};
  Prior chosen;
  for (const Prior& prior : priors) {
    std::vector<double> kernel = products;
    for (double& entry : kernel) entry = constant_variance + (prior.linear + prior.quadratic * entry) * entry;
    RidgeFit fit = fit_ridge(kernel, centred);
    if (!(fit.error < best.error)) continue;
    best = std::move(fit);
    chosen = prior;
  }

  correction.residual = std::sqrt(best.error);
  if (chosen.quadratic > 0) correction.bends.resize(dimension * dimension);
  for (std::size_t row = 0; row < best.weights.size(); ++row) {
    const std::span<const double> own = row_of(z, row, dimension);
    const double weight = best.weights[row] / size;
    add_scaled(own, weight * chosen.linear, correction.slopes);
    for (std::size_t axis = 0; axis < correction.bends.size() / dimension; ++axis)
      add_scaled(own, weight * chosen.quadratic / size * own[axis],
                 row_of(correction.bends, axis, dimension));
  }
  return correction;
}

}  // namespace dampc::sampler
