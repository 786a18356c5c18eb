// Derivatives by finite differences, of values or of gradients. The search learns of slope and curvature
// through this file alone.
#pragma once

#include <optional>
#include <vector>

#include "approx/objective.hpp"

namespace dampc::sampler {

struct Slopes {
  /// Along each column of the basis, as it is afterwards. It is 0 where a wall of rejection bars the way up.
  std::vector<double> gradient;
  /// What each column was multiplied by.
  std::vector<double> stretch;
};

/// Measures the gradient, and stretches each column to unit curvature. It takes about 2d evaluations.
Slopes measure_slopes(Objective& objective, Site& site);

/// The gradient alone, if the objective has one that is finite there. It knows nothing of walls.
std::optional<Slopes> exact_slopes(Objective& objective, const Site& site);

/// Fits the basis to the curvature over about half a standard deviation, which unlike the Hessian means
/// something at a kink, on a plateau or beside a wall. It may move the site away from a wall, and takes about
/// d^2 values or 2d gradients if the basis is dense. Returns false if the old basis was too poor for the new
/// to be trusted.
bool fit_curvature(Objective& objective, Site& site);

/// Whether the density is zero within about half a standard deviation, along a column.
bool is_beside_wall(Objective& objective, const Site& site);

/// The part of `fit_curvature` which only stretches columns.
void fit_lengths(Objective& objective, Site& site);

}  // namespace dampc::sampler
