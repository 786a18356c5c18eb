// Warm-up for a costly model with surrogates, done on the surrogates as far as can be.
#pragma once

#include "kernels/walk/walk_rule.hpp"
#include "kernels/warmup.hpp"
#include "methods/auto_policy.hpp"

namespace dampc::sampler {

/// The kernel that a model with no gradient was given, in the form that a subchain can take.
struct PilotKernel {
  /// Proposals are drawn from the fit if there is one, and are otherwise a random walk's of this scale.
  std::optional<Fit> fit;
  double scale = 1;
  /// The posterior's approximate mean and covariance. The basis is the walk's.
  Component moments;
  /// The rate, for each step, at which a chain forgets where it was.
  double rate = 0;
};

struct TunedLadder {
  WalkRule rule;
  /// There is a start for each chain, with every true term evaluated.
  std::vector<Point> starts;
  /// The mean and covariance of the approximation, with the true log density.
  LocalNormal centre;
  /// The steps in which a chain forgets where it was.
  double autocorrelation_time = 1;
};

struct SurrogateTrial {
  SurrogateVerdict verdict;
  /// There is a ladder if the surrogates pay.
  std::optional<TunedLadder> ladder;
};

/// Samples the cheapest approximation, learns each approximation's error from the true density at some of the
/// draws, and goes round again until fresh draws confirm what it learnt. It then explores the true density
/// for mass that they do not lead to. Each surrogate that is measured gets a sample in the result.
SurrogateTrial tune_ladder(Warmup& warmup);

}  // namespace dampc::sampler
