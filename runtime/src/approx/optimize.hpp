// The optimisation from a starting point to a mode and its curvature.
#pragma once

#include <functional>
#include <optional>

#include "approx/objective.hpp"

namespace dampc::sampler {

struct Mode {
  /// The site's basis is triangular.
  LocalNormal site;
  /// This is false if the search ran out of iterations, or settled for a lower place with more mass near.
  bool is_converged = false;
  /// The site is too low to matter, and its basis says nothing of its mass.
  bool is_abandoned = false;
};

/// Returns the log of the mass of the site's Gaussian, up to a constant.
double log_mass(const LocalNormal& site);

/// Searches from `start`. Returns nothing once it comes to a site that `is_known`. Where the search first
/// stalls below `floor`, it settles for that place.
std::optional<Mode> find_mode(Objective& objective, LocalNormal start,
                              const std::function<bool(const LocalNormal&)>& is_known, double floor);

}  // namespace dampc::sampler
