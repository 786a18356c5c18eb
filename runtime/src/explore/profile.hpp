// The marginal density of one coordinate, by Laplace's method in the others (Tierney and Kadane 1986).
#pragma once

#include <vector>

#include "explore/path.hpp"
#include "explore/rays.hpp"

namespace dampc::sampler {

struct Profile {
  Path path;
  /// For each point, a normal with the mass of the stretch around it.
  std::vector<LocalNormal> pieces;
};

/// Returns the line on which the other coordinates keep their conditional means under the site's normal.
Line regression_line(const LocalNormal& site, std::size_t coordinate);

/// Returns a site from which to follow a coordinate where the posterior has no mode. The others are at their
/// mode, given that one. `scales` are rough standard deviations, and the coordinate keeps its own.
LocalNormal hold_coordinate(Objective& objective, const Lead& point, std::span<const double> scales,
                            std::size_t coordinate);

/// Returns about how many evaluations a step of `follow_profile` takes.
double values_for_profile_step(std::size_t dimension);

/// Takes a coordinate from a mode towards one of its ends. At each step the others move to their new mode, as
/// they must to follow a funnel or a bent ridge.
Profile follow_profile(Objective& objective, const Candidates& candidates, const LocalNormal& mode,
                       std::size_t coordinate, double side);

/// Returns what a ray from the mode says, with the other coordinates and their spread left as they are.
Profile as_profile(const Path& ray, const LocalNormal& mode);

}  // namespace dampc::sampler
