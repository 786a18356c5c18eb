// A model of a surrogate's error.
#pragma once

#include <span>
#include <vector>

#include "sampling/basis.hpp"

namespace dampc::sampler {

/// A quadratic in z, where x = centre + basis z. Far from where it was learnt it levels off, so it cannot
/// make a proper surrogate improper.
struct Correction {
  std::vector<double> centre;
  /// Triangular.
  Basis basis;
  std::vector<double> slopes;
  /// A symmetric matrix, or empty.
  std::vector<double> bends;
  /// The length of z at which the quadratic part levels off. The linear part goes on further.
  double reach = 0;
  /// The root mean square of what it leaves unexplained, at a position that it has not learnt from.
  double residual = 0;

  double cost() const;
  double value(std::span<const double> x, std::span<double> scratch) const;
};

/// Fits the errors at the positions, which lie row after row, up to a constant. It is a ridge regression with
/// the penalties that best predict each error from the others, so few positions give a plane.
Correction learn_correction(std::vector<double> centre, Basis basis, std::span<const double> positions,
                            std::span<const double> errors);

}  // namespace dampc::sampler
