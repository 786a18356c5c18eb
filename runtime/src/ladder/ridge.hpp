// Kernel ridge regression.
#pragma once

#include <span>
#include <vector>

namespace dampc::sampler {

struct RidgeFit {
  /// The solution of (kernel + I) weights = values.
  std::vector<double> weights;
  /// The mean square error of predicting each value from the others.
  double error = 0;
};

/// `kernel` is a positive semidefinite matrix with a row for each value.
RidgeFit fit_ridge(std::span<const double> kernel, std::span<const double> values);

}  // namespace dampc::sampler
