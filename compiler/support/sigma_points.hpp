#pragma once

#include <functional>
#include <span>
#include <vector>

namespace dampc {

/// Writes the deviations of one observation from the mean of them all.
using Deviations = std::function<void(std::size_t row, std::span<double> deviations)>;

/// Returns the fewest points that have mean zero and the covariance of these observations: one more than its
/// rank. The observations are factorised and never squared, so a direction in which they vary little keeps
/// its digits. The points are NaN if the squares of the deviations would overflow or vanish.
std::vector<std::vector<double>> sigma_points(std::size_t rows, std::size_t columns, const Deviations& read);

}  // namespace dampc
