// Tunes the kernel on the chains' own steps, and then freezes it.
#pragma once

#include <cstdint>

#include "dampc/sample.hpp"
#include "sampling/ensemble.hpp"

namespace dampc::sampler {

/// Returns the steps to take for each kept draw. `curvature` is the basis that the search found.
///
/// The kernel changes only at fixed step numbers, and only from committed steps and nominal costs. Of the
/// options it reads those that decide the draws, and no others.
std::int64_t warm_up(Ensemble& ensemble, Kernel& kernel, const ModelInfo& info, const Basis& curvature,
                     const Options& options);

}  // namespace dampc::sampler
