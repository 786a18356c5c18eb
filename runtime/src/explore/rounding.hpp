// Far out, rounding makes modes and plateaus that the model does not have. Exploring must not lead the chains
// there.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "approx/objective.hpp"
#include "explore/candidates.hpp"

namespace dampc::sampler {

/// Returns the values of a draw at a position, or nothing if the density is zero there.
std::optional<std::vector<double>> draw_at(Objective& objective, std::span<const double> x);

/// Returns whether a step of one standard deviation changes some parameter by only a few units in its last
/// place. An effect that is a tiny multiplier times its coordinate then has the same density for any value of
/// that coordinate.
bool is_lost_in_rounding(Objective& objective, const Candidates& candidates, std::span<const double> x,
                         std::span<const double> variances);

/// Returns whether a parameter at x is so many powers of ten from where it is at `home`, and from where its
/// prior lies, that sums with it have lost all their digits.
bool is_absurd(Candidates& candidates, std::span<const double> x, std::span<const double> home);

}  // namespace dampc::sampler
