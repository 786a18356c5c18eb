// The warm-up of a random walk, plain or in subchains behind a fit.
//
// A kernel changes only at fixed step numbers, and only from committed steps and nominal costs. Of the
// options these read those that decide the draws, and no others.
#pragma once

#include <cstdint>

#include "fit/fit.hpp"
#include "sampling/ensemble.hpp"
#include "walk/kernel.hpp"

namespace dampc::sampler {

struct TunedWalk {
  Kernel kernel;
  /// The steps to take for each kept draw.
  std::int64_t thin = 1;
  /// Squared distance, in the posterior's standard deviations, for each nominal second.
  double speed = 0;
  /// That distance for each step, over the distance between independent draws.
  double rate = 0;
  /// The mean and covariance of the last draws.
  Component moments;
  /// The multiplier of the increments, in that basis.
  double scale = 1;
};

/// Hands the chains to a walk under `Da` or `Mh`, and tunes it. `curvature` is the basis that the search
/// found.
TunedWalk tune_walk(const Setting& setting, Ensemble& ensemble, Method method, const Basis& curvature);

/// Hands the chains to subchains on the fit, and tunes their length.
TunedWalk tune_screen(const Setting& setting, Ensemble& ensemble, const Fit& fit);

}  // namespace dampc::sampler
