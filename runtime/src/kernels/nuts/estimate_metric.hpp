// The metric of NUTS, from warm-up draws and their gradients.
#pragma once

#include <span>

#include "kernels/nuts/nuts_kernel.hpp"

namespace dampc::sampler {

/// A low rank has a fixed bound. A growing rank may be twice that of the last metric, so that it can come to
/// cover a direction for each of many groups.
enum class MetricLimit { Diagonal, LowRank, GrowingRank, Dense };

/// Finds the coordinates in which the gradients look most like those of a standard normal, as nutpie does
/// (Seyboldt, Carlson and Carpenter). That is exact for a normal posterior from one more draw than it has
/// dimensions, and means something before the chains have mixed. Of what goes beyond the diagonal it keeps as
/// much as saves more leapfrog steps, of `gradient_cost` nominal seconds each, than it adds to their cost.
Metric estimate_metric(std::span<const NutsWindow> windows, const Metric& last, MetricLimit limit,
                       double gradient_cost);

/// Estimates a diagonal metric from chains that may be at utterly different scales. Each has an equal say.
Metric estimate_scales(std::span<const NutsWindow> windows, const Metric& last);

}  // namespace dampc::sampler
