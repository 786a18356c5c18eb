// Sees that a resumed run's foreign solvers still answer as they did. Both checks throw Error otherwise, and
// do nothing for a model that has none.
#pragma once

#include <span>

#include "core/archive.hpp"
#include "exec/monitor.hpp"

namespace dampc::sampler {

/// Repeats one recorded call of each solver and adjoint. That vouches for the journal, and for surrogates.
void verify_probes(const RunContext& context);

/// Evaluates the model again where each chain of the sampler's saved state is. `points` are the chains' own.
void verify_chains(const RunContext& context, const Archive& state, std::span<const Point> points);

}  // namespace dampc::sampler
