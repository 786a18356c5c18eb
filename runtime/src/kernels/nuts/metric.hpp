// The metric of NUTS, as a change of coordinates.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "core/covariance_factor.hpp"
#include "kernels/nuts/centring.hpp"

namespace dampc::sampler {

/// A matrix S for which S S' is about the posterior's covariance. Trajectories run in the coordinates z of x
/// = S z, where momenta are standard normal.
///
/// Unless it is dense, S = diag(scales) (I + U diag(stretches) U'), with orthonormal columns in U.
struct Metric {
  std::vector<double> scales;
  /// The columns of U, one after another, and what each is stretched by, less 1.
  std::vector<double> directions;
  std::vector<double> stretches;
  /// The entries of a dense S by column, or empty.
  std::vector<double> dense;
  /// S applies to the coordinates that this gives. The functions below leave it to their callers.
  Centring centring;

  void serialize(const Archive& archive) {
    archive("scales", scales, "directions", directions, "stretches", stretches, "dense", dense, "centring",
            centring);
  }
  std::size_t dimension() const { return scales.size(); }
  /// Returns whether a metric that was read back is sound, and has this dimension.
  bool suits(std::size_t size) const {
    return scales.size() == size && directions.size() == stretches.size() * size &&
           (dense.empty() || dense.size() == size * size) && centring.suits(size);
  }
  /// Returns nominal seconds for the two products of a leapfrog step.
  double cost() const;
  /// Returns the diagonal of S S'.
  std::vector<double> variances() const;

  /// to = from + step * S momentum. `to` may be `from`, and `scratch` is as long.
  void drift(std::span<const double> from, std::span<const double> momentum, double step,
             std::span<double> to, std::span<double> scratch) const;
  /// force = S' gradient.
  void pull(std::span<const double> gradient, std::span<double> force) const;
};

Metric dense_metric(const CovarianceFactor& basis);

}  // namespace dampc::sampler
