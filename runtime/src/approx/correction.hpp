// A model of a surrogate's error.
#pragma once

#include <span>
#include <vector>

#include "core/covariance_factor.hpp"

namespace dampc::sampler {

/// A quadratic in z, where x = centre + basis z. Far from where it was learnt it levels off, so it cannot
/// make a proper surrogate improper.
struct Correction {
  std::vector<double> centre;
  /// The basis is triangular.
  CovarianceFactor basis;
  std::vector<double> slopes;
  /// The quadratic coefficients as a symmetric matrix, or empty if there are none.
  std::vector<double> bends;
  /// The length of z at which the quadratic part levels off. The linear part goes on further.
  double reach = 0;
  /// The root mean square of the error that is left, at a position that the correction did not learn from.
  double residual = 0;

  double cost() const;
  double value(std::span<const double> x, std::span<double> scratch) const;
  void serialize(const Archive& archive) {
    archive("centre", centre, "basis", basis, "slopes", slopes, "bends", bends, "reach", reach, "residual",
            residual);
  }
  /// Returns whether a correction that was read back is sound, and has this dimension.
  bool suits(std::size_t dimension) const {
    return basis.suits(centre, dimension) && slopes.size() == dimension &&
           (bends.empty() || bends.size() == dimension * dimension);
  }
};

/// Fits the errors at the positions, which lie row after row, up to a constant. The fit is a ridge regression
/// with the penalties that best predict each error from the others, so few positions give a plane.
Correction learn_correction(std::vector<double> centre, CovarianceFactor basis,
                            std::span<const double> positions, std::span<const double> errors);

}  // namespace dampc::sampler
