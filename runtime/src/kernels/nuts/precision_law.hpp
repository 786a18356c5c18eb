// How a coordinate's conditional precision depends on other coordinates.
#pragma once

#include <optional>
#include <span>
#include <vector>

namespace dampc::sampler {

/// The precision is proportional to the square of a factor of `Centring`, with each parent measured from its
/// mean.
struct PrecisionLaw {
  /// The parent that explains most comes first.
  std::vector<std::size_t> parents;
  std::vector<double> powers;
  double weight = 0;
  double damping = 0;
  /// The variance of the log precision that the law accounts for.
  double explained = 0;
};

/// Fits a law to log precisions at some points. `deviations` has, for each coordinate, its distances from its
/// mean at those points. A parent is the log of an sd, a variance or a precision, so its power is 1 or 2
/// either way. Returns nothing unless one of the `candidates` explains more than chance would.
std::optional<PrecisionLaw> fit_precision_law(std::span<const double> log_precisions,
                                              std::span<const std::vector<double>> deviations,
                                              std::span<const std::size_t> candidates);

}  // namespace dampc::sampler
