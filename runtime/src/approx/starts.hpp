// Where the chains begin.
#pragma once

#include <vector>

#include "approx/objective.hpp"

namespace dampc::sampler {

/// One for each chain, as given or else spread out, with every term evaluated. Throws Error if a chain has no
/// finite starting point or fails at one.
std::vector<Point> find_starts(const RunContext& context, Objective& objective);

}  // namespace dampc::sampler
