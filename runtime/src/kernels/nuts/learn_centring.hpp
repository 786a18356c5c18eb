// Learns a partial centring in warm-up.
#pragma once

#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "approx/objective.hpp"
#include "kernels/nuts/nuts_kernel.hpp"

namespace dampc::sampler {

/// Measures each coordinate's conditional precision at some of the draws, by differences of gradients, and
/// fits its dependence on other coordinates. A family is kept only if it brings the draws and their gradients
/// clearly closer to those of independent normals.
///
/// `variables` has the coordinates of each variable. Returns nothing if the `budget` is too small.
/// That and the cost of a gradient are in nominal seconds.
std::optional<Centring> learn_centring(Objective& objective, std::span<const NutsWindow> windows,
                                       std::span<const std::vector<std::size_t>> variables,
                                       double gradient_cost, double budget);

using MetricEstimator = std::function<Metric(std::span<const NutsWindow>)>;

/// Estimates the metric with the centring and without, and returns the one that promises faster chains.
Metric better_metric(std::span<const NutsWindow> windows, const Centring& centring,
                     const MetricEstimator& estimate);

}  // namespace dampc::sampler
