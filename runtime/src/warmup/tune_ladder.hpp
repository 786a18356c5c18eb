// Warm-up for a costly model with surrogates, done on the surrogates as far as can be.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "sampling/engine.hpp"
#include "walk/kernel.hpp"
#include "warmup/objective.hpp"

namespace dampc::sampler {

struct TunedLadder {
  /// The model with the terms that the kernel's plan adds.
  Model density;
  Kernel kernel;
  /// One for each chain, with every true term evaluated.
  std::vector<Point> starts;
  /// The steps in which a chain forgets where it was.
  double autocorrelation_time = 1;
};

struct LadderTrial {
  std::optional<TunedLadder> ladder;
  /// Why there is one or is none, as a clause. Empty if the model has no surrogates.
  std::string reason;
};

/// It samples the cheapest approximation, learns each approximation's error from the true density at some of
/// the draws, and goes round again until fresh draws confirm what it learnt. Each of `surrogates` that it
/// measures gets a sample.
LadderTrial tune_ladder(const Setting& setting, Objective& objective, std::span<SurrogateReport> surrogates);

}  // namespace dampc::sampler
