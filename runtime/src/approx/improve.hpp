// Moves a fit towards the posterior, given a weighted sample. It needs no gradient.
#pragma once

#include <vector>

#include "approx/fit.hpp"

namespace dampc::sampler {

/// Draws from some fit.
struct WeightedSample {
  /// Row after row.
  std::vector<double> positions;
  /// Of that fit, and of the posterior over that fit.
  std::vector<double> log_densities;
  std::vector<double> log_weights;
};

/// Lowers the cross-entropy from the posterior, changing only what stands out from the sample's noise.
Fit improve(Fit fit, const WeightedSample& sample);

/// The same, and it also cuts a component in two if that does clearly better on draws that were held out.
Fit grow(Fit fit, const WeightedSample& sample);

/// Nominal seconds for those, for each draw of the sample.
double improving_cost(const Fit& fit, bool grows);

}  // namespace dampc::sampler
