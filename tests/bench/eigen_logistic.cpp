// In a file of its own, because the time that it takes to compile is itself a peer.
#include <Eigen/Core>
#include <algorithm>
#include <cmath>

#include "peers.hpp"

namespace bench {

void multiply(const Regression& data, const double* beta) {
  Eigen::Map<Eigen::VectorXd>(data.eta, data.n).noalias() =
      Eigen::Map<const Eigen::MatrixXd>(data.x, data.n, data.d) *
      Eigen::Map<const Eigen::VectorXd>(beta, data.d);
}

double logistic(const Regression& data, const double* beta) {
  multiply(data, beta);
  double sum = 0;
  for (std::int64_t i = 0; i < data.n; ++i) {
    const double eta = data.eta[i];
    sum += data.y[i] * eta - std::max(eta, 0.0) - std::log1p(std::exp(-std::abs(eta)));
  }
  return sum;
}

}  // namespace bench
