// The steps whose proposals leave a learnt density invariant, and which the posterior then tests.
#pragma once

#include <span>
#include <vector>

#include "approx/amended.hpp"
#include "prefetch/step_rule.hpp"

namespace dampc::sampler {

/// A step accepts y from x with probability min(1, w(y) / w(x)), where w is the posterior over the learnt
/// density (Liu 2001, surrogate transitions). That is exact if `propose` is reversible for the learnt
/// density, and symmetric in a bypass step, which the posterior alone tests.
struct SurrogateTransitionRule : StepRule {
  /// This holds the one learnt density.
  std::vector<LearntTerm> learnt;
  /// This stage holds every true term.
  Stage whole;

  Move draw_move(RandomKey key, std::int64_t step, std::span<double> increment,
                 std::span<double> scratch) const final;

 protected:
  /// Makes the checks. A derived constructor calls this once its `shape` can answer.
  void lay_out_for(LearntTerm density, ModelInfo info);
};

/// Adds a random walk's increment in this basis to x. `scratch` is as long as x.
void take_walk_step(const CovarianceFactor& basis, RandomStream& random, std::span<double> x,
                    std::span<double> scratch);

}  // namespace dampc::sampler
