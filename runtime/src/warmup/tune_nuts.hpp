// The warm-up of NUTS.
#pragma once

#include "dampc/gradient.hpp"
#include "sampling/basis.hpp"
#include "sampling/ensemble.hpp"

namespace dampc::sampler {

/// Whether the algebra of full covariance matrices is a small part of a run, at this nominal cost of the
/// density.
bool affords_dense(std::size_t dimension, double cost);

/// Hands the chains to NUTS, and tunes its metric and step size. `curvature` is that of the mode which they
/// are near, or null if they start from afar. Returns the steps to take for each kept draw.
std::int64_t tune_nuts(const Setting& setting, Ensemble& ensemble, const Gradient& gradient,
                       const Basis* curvature);

}  // namespace dampc::sampler
