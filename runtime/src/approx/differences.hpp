// Derivatives by finite differences, of values or of gradients. The search learns of gradients and curvature
// through this file alone.
#pragma once

#include <optional>
#include <vector>

#include "approx/objective.hpp"

namespace dampc::sampler {

struct ScaledGradient {
  /// The derivative along each column of the stretched basis. It is 0 where a wall of rejection bars ascent.
  std::vector<double> gradient;
  /// The factor by which each column was multiplied.
  std::vector<double> stretch;
};

/// Measures the gradient, and stretches each column to unit curvature. It takes about 2d evaluations.
ScaledGradient measure_gradient(Objective& objective, LocalNormal& site);

/// Returns the objective's own gradient, if it has a finite one at the site. This does not detect walls.
std::optional<ScaledGradient> exact_gradient(Objective& objective, const LocalNormal& site);

/// Fits the basis to the curvature over about half a standard deviation, which unlike the Hessian means
/// something at a kink, on a plateau or beside a wall. The call may move the site away from a wall, and takes
/// about d^2 values or 2d gradients if the basis is dense. Returns false if the old basis was too poor for
/// the new basis to be trusted.
bool fit_curvature(Objective& objective, LocalNormal& site);

/// Returns whether the density is zero within about half a standard deviation, along a column.
bool is_beside_wall(Objective& objective, const LocalNormal& site);

/// Does the part of `fit_curvature` that only stretches columns.
void fit_lengths(Objective& objective, LocalNormal& site);

}  // namespace dampc::sampler
