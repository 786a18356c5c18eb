// The warm-up of NUTS.
#pragma once

#include "kernels/warmup.hpp"

namespace dampc::sampler {

/// Returns whether algebra on full covariance matrices is a small part of a run, at this nominal cost.
bool affords_dense(std::size_t dimension, double cost);

/// Hands the chains to NUTS, and tunes its metric and step size. `curvature` is the basis at the mode that
/// they are near, or null if they start from afar. `modes` are those of a search, if there was one.
/// This also explores, and sets the thinning.
void tune_nuts(Warmup& warmup, const CovarianceFactor* curvature, std::span<const LocalNormal> modes);

}  // namespace dampc::sampler
