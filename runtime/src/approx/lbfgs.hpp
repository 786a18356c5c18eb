// A plain ascent for functions whose gradient is cheap, which measures no curvature.
#pragma once

#include <cstdint>
#include <span>

#include "approx/objective.hpp"

namespace dampc::sampler {

/// The defaults go on until the gains are far below one unit of log density.
struct AscentLimits {
  std::int64_t max_iterations = 400;
  /// The ascent ends after several iterations in a row that each gain less than this.
  double small_gain = 2e-3;
  /// It also ends where the gradient, times the scales, is shorter than this.
  double small_gradient = 0;
};

struct Ascent : Lead {
  std::int64_t iterations = 0;
};

/// Ascends by the limited-memory BFGS of libLBFGS, and returns the highest point that it met. `scales` are
/// the coordinates' rough widths. The function may be -Inf in places, and may throw.
Ascent ascend(const Objective::Function& function, std::span<const double> start,
              std::span<const double> scales, const AscentLimits& limits = {});

}  // namespace dampc::sampler
