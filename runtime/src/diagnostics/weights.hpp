// What importance weights say of a fit. Some logs of weights may be -Inf.
#pragma once

#include <span>
#include <vector>

namespace dampc::sampler {

/// Returns the weights to this power, scaled to sum to 1, or all zeros if none is positive.
std::vector<double> normalised(std::span<const double> log_weights, double power = 1);

/// Returns the effective sample size over the sample size.
double efficiency_of(std::span<const double> log_weights, double power = 1);

/// Returns the greatest power, up to `most`, at which this share of the positive weights is still effective.
double power_for(std::span<const double> log_weights, double share, double most);

/// Returns the shape of the generalised Pareto distribution that fits five or more excesses in rising order.
/// It is NaN if a quarter of them are 0.
double pareto_shape(std::span<const double> excesses);

/// Returns the shape of the generalised Pareto distribution that fits the largest weights (Vehtari, Simpson,
/// Gelman, Yao and Gabry 2024). Above 0.7 the sample says little of the mass that it has not met. The shape
/// is +Inf if the weights are too few to tell.
double pareto_k(std::span<const double> log_weights);

}  // namespace dampc::sampler
