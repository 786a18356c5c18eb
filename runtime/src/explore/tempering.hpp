// Sequential Monte Carlo from the prior to the posterior (Del Moral, Doucet and Jasra 2006), as a scout.
#pragma once

#include <vector>

#include "approx/objective.hpp"
#include "explore/candidates.hpp"

namespace dampc::sampler {

/// Returns a tempered population's distinct members, from the end and from some stages on the way, the last
/// first. It stops short of the posterior if `budget` nominal seconds run out, and returns nothing if they
/// would not feed a population.
std::vector<Lead> temper(Objective& objective, Candidates& candidates, double budget);

}  // namespace dampc::sampler
