// Moves a fit towards the posterior, given a weighted sample. It needs no gradient.
#pragma once

#include <vector>

#include "approx/fit.hpp"

namespace dampc::sampler {

/// Weighted draws from a fit.
struct WeightedSample {
  /// The positions, row after row.
  std::vector<double> positions;
  /// The fit's log density at each draw, and the log ratio of the posterior to the fit.
  std::vector<double> log_densities;
  std::vector<double> log_weights;
};

/// Lowers the cross-entropy from the posterior, changing only what stands out from the sample's noise.
Fit improve(Fit fit, const WeightedSample& sample);

/// Improves the fit, and also cuts a component in two if that does clearly better on held-out draws.
Fit grow(Fit fit, const WeightedSample& sample);

/// Returns the nominal seconds of `improve` or `grow`, for each draw of the sample.
double improving_cost(const Fit& fit, bool grows);

}  // namespace dampc::sampler
