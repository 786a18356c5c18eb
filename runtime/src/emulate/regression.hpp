// A learnt function from features to a solver's outputs: a trend, and the mean of a Gaussian process.
#pragma once

#include <span>
#include <vector>

#include "core/archive.hpp"

namespace dampc::sampler {

/// With z = whitening (features - centre) / lengths, component j is
///
///     slopes_j . z + sum_i weights_ji exp(-|z - points_i|^2 / 2),
///
/// and the first also has z' quadratic z / 2. The outputs are the mean plus the components times the basis.
struct Regression {
  std::vector<double> centre;
  std::vector<double> lengths;
  std::vector<double> mean;
  /// These have a row for each component. An empty basis is the identity.
  std::vector<double> slopes;
  std::vector<double> weights;
  std::vector<double> basis;
  /// This has a row for each feature.
  std::vector<double> points;
  /// This is empty or symmetric.
  std::vector<double> quadratic;
  /// This has a row for each entry of z, and is the identity if it is empty.
  std::vector<double> whitening;

  std::size_t components() const { return basis.empty() ? mean.size() : basis.size() / mean.size(); }
  std::size_t point_count() const { return weights.empty() ? 0 : weights.size() / components(); }
  /// Returns the nominal seconds of either function below.
  double cost() const;

  /// Adds the prediction to `out`.
  void predict(std::span<const double> features, std::span<double> out) const;
  /// Returns the derivatives in the features of a weighted sum of the outputs.
  std::vector<double> pull_back(std::span<const double> features,
                                std::span<const double> output_weights) const;

  void serialize(const Archive& archive);
  /// Returns whether a regression that was read back is sound, and has these sizes.
  bool suits(std::size_t features, std::size_t outputs) const;

 private:
  std::vector<double> standardise(std::span<const double> features) const;
  std::vector<double> kernel_at(std::span<const double> z) const;
};

}  // namespace dampc::sampler
