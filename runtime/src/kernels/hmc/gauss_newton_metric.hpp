// A metric from a few adjoint solves: the prior's scales, and the directions that the data inform.
#pragma once

#include <span>
#include <vector>

#include "emulate/solve_store.hpp"
#include "kernels/nuts/metric.hpp"

namespace dampc::sampler {

/// Returns a low-rank metric from the Gauss-Newton Hessian, averaged over the `points`, whose every call must
/// have an adjoint. `draws` are typical points, if there are any yet, and `scales` rough standard deviations
/// of the prior.
Metric gauss_newton_metric(SolveStore& store, std::span<const SolvedPoint> points,
                           std::span<const std::vector<double>> draws, std::span<const double> scales,
                           std::int64_t attempt);

}  // namespace dampc::sampler
