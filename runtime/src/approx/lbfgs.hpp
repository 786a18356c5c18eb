// A plain ascent for functions whose gradient is cheap, which measures no curvature.
#pragma once

#include <span>

#include "approx/objective.hpp"

namespace dampc::sampler {

/// Ascends by limited-memory BFGS (Nocedal 1980), until the gains are far below one unit of log density.
/// `scales` are the coordinates' rough widths.
Lead ascend(const Objective::Function& function, std::span<const double> start,
            std::span<const double> scales);

}  // namespace dampc::sampler
