// A short chain of NUTS from a new place, which shows whether that leads to a region of its own.
#pragma once

#include <functional>
#include <optional>

#include "approx/objective.hpp"
#include "kernels/nuts/cloud.hpp"

namespace dampc::sampler {

struct ScoutPlan {
  /// The tuning of the run's own chains, and the scales to begin with if they should differ from the
  /// metric's.
  const Metric& metric;
  double step_size;
  std::vector<double> scales;
  RandomKey key;
  /// This says whether to give up at a point, as when that lies in a known region.
  std::function<bool(const PhasePoint&)> is_futile;
  /// A scout that comes to rest below this log density gives up too.
  double floor;
};

/// Returns the draws of the region in which the scout settles. The objective must have a gradient.
std::optional<Cloud> send_scout(Objective& objective, std::span<const double> start, const ScoutPlan& plan);

}  // namespace dampc::sampler
