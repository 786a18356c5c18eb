// The labelled approximate answer of a run that was stopped early.
#pragma once

#include "kernels/warmup.hpp"

namespace dampc::sampler {

/// Adds draws from the warm-up's approximation, if it has one, to a result that has too few exact draws.
void add_approximate_draws(Warmup& warmup);

}  // namespace dampc::sampler
