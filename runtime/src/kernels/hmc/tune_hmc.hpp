// The warm-up of a costly model with adjoints and many parameters, which counts its solves.
#pragma once

#include "kernels/warmup.hpp"

namespace dampc::sampler {

/// Returns whether the chains then have a kernel that is ready to sample. That takes an adjoint of each
/// solver, a single mode, and a posterior that short trajectories suit. Otherwise the chains start at what
/// was found.
bool try_hmc(Warmup& warmup);

}  // namespace dampc::sampler
