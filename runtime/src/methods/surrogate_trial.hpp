// Warm-up for a costly model with surrogates, done on the surrogates as far as can be.
#pragma once

#include "kernels/walk/walk_rule.hpp"
#include "kernels/warmup.hpp"
#include "methods/auto_policy.hpp"

namespace dampc::sampler {

/// The kernel that a model with no gradient was given, in the form that a subchain can take.
struct PilotKernel {
  /// Its proposals are drawn from this, or else are those of a random walk of this scale.
  std::optional<Fit> fit;
  double scale = 1;
  /// This is about the posterior's mean and covariance. The basis is the walk's.
  Component moments;
  /// How fast a chain forgets where it was, for each step.
  double rate = 0;
};

struct TunedLadder {
  WalkRule rule;
  /// There is one for each chain, with every true term evaluated.
  std::vector<Point> starts;
  /// The steps in which a chain forgets where it was.
  double autocorrelation_time = 1;
};

struct SurrogateTrial {
  SurrogateVerdict verdict;
  /// There is one if the surrogates pay.
  std::optional<TunedLadder> ladder;
};

/// It samples the cheapest approximation, learns each approximation's error from the true density at some of
/// the draws, and goes round again until fresh draws confirm what it learnt. Each surrogate of the result
/// that it measures gets a sample.
SurrogateTrial tune_ladder(Warmup& warmup);

}  // namespace dampc::sampler
