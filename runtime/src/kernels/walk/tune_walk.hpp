// The warm-up of a random walk.
//
// A rule changes only at fixed step numbers, and only from committed steps and nominal costs. Tuning reads
// only the options that decide the draws.
#pragma once

#include <cstdint>

#include "approx/fit.hpp"
#include "kernels/walk/walk_rule.hpp"
#include "kernels/warmup.hpp"
#include "prefetch/step_counts.hpp"

namespace dampc::sampler {

struct TunedWalk {
  WalkRule rule;

  /// Squared distance, in the posterior's standard deviations, for each nominal second.
  double speed = 0;
  /// The squared distance of a step, over the squared distance between independent draws.
  double rate = 0;
  /// The mean and covariance of the last draws.
  Component moments;
  /// The multiplier of the increments, in the basis of `moments`.
  double scale = 1;
};

/// Hands the chains to a walk under `Da` or `Mh`, tunes it from the mode's curvature, and sets the thinning.
TunedWalk tune_walk(Warmup& warmup, Method method, std::vector<int> subchain = {});

/// Returns a few times the squared distance between two independent draws.
inline double max_square_length(double dimension) { return 4 * dimension + 12; }

/// `moves` are in units of the posterior's variance, and `taken` is the length of warm-up.
std::int64_t thinning(const Options& options, const MoveCounts& moves, double dimension, double taken);

}  // namespace dampc::sampler
