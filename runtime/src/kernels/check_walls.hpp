// Finds out whether numerical failures cut into the bulk of the posterior.
#pragma once

#include "kernels/warmup.hpp"

namespace dampc::sampler {

/// If the tuned chains or the search have met such a failure, this takes the chains some steps further,
/// measures how much of their density lies against it, and adds a finding if that is enough to matter.
void check_walls(Warmup& warmup);

}  // namespace dampc::sampler
