// The chains' starting points.
#pragma once

#include <vector>

#include "approx/objective.hpp"
#include "explore/candidates.hpp"

namespace dampc::sampler {

/// Returns a start for each chain, as given or else spread out, with every term evaluated. Throws Error if a
/// chain has no finite starting point or fails at its start.
std::vector<Point> find_starts(Objective& objective, Candidates& candidates);

}  // namespace dampc::sampler
