// Looks for parts of the posterior that a fit passes by, such as a thin arm with a hundredth of the mass.
#pragma once

#include "approx/fitting.hpp"

namespace dampc::sampler {

/// Follows the largest weights of the fit's trial uphill, and adds a light component where they lead to a
/// place that would hold a chain for long. Each patch raises the weights elsewhere by a few percent at most,
/// so there is no new trial. The call spends up to about `budget` nominal seconds.
void patch_fit(Objective& objective, TriedFit& tried, double budget);

}  // namespace dampc::sampler
