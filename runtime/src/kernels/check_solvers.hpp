// Checks, once at the start, what the sampler must take on trust of a user's solvers.
#pragma once

#include "kernels/warmup.hpp"

namespace dampc::sampler {

/// Throws Error if a solver gives two answers to one question, or an adjoint disagrees with differences.
void check_solvers(Warmup& warmup);

}  // namespace dampc::sampler
