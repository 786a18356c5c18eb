// What a window of warm-up draws says of the proposal's covariance.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/covariance_factor.hpp"
#include "core/random.hpp"
#include "prefetch/step_counts.hpp"

namespace dampc::sampler {

struct Refinement {
  /// The posterior's typical variance, in units of the basis.
  double level = 1;
  /// Roughly how many independent draws the window was worth, for a variance.
  double effective_draws = 0;
  /// The axes in the basis, and for each the factor on its variance that the draws justify. It may be empty.
  Spectrum correction;
};

/// `chains` holds each chain's unconstrained draws, row after row, `moves` covers the steps between them, and
/// `level` is the last estimate.
///
/// A random walk in many dimensions gives so few effective draws that their covariance is far from the true
/// one. So its spectrum is compared with that of simulated chains, as slow as the real ones, whose covariance
/// the basis matches exactly. Only differences beyond the noise are believed.
Refinement refine_covariance(const CovarianceFactor& basis, std::vector<std::vector<double>> chains,
                             const MoveCounts& moves, double level, RandomKey key, std::int64_t step);

}  // namespace dampc::sampler
