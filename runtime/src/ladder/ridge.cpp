#include "ladder/ridge.hpp"

#include <Eigen/Cholesky>

namespace dampc::sampler {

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

}  // namespace dampc::sampler
