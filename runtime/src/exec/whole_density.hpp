// The whole log density at a batch of points, for code that has no use for stages.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "dampc/plan.hpp"
#include "exec/executor.hpp"

namespace dampc::sampler {

struct Evaluation {
  Point point;
  /// The outcome of the last term to be evaluated, with all that was printed.
  Outcome outcome;
  const Term* term = nullptr;
  /// The log density, or -Inf if anything went wrong.
  double value = 0;
};

/// One thread uses this at a time.
class WholeDensity {
 public:
  WholeDensity(const Density& density, ThreadTeam& team);

  /// Returns the one stage that holds every term.
  const Stage& stage() const { return stage_; }
  Executor& executor() { return executor_; }
  const Executor& executor() const { return executor_; }

  /// Fills in all but the coordinates. Terms go by tier, and stop at the first that is not finite.
  void evaluate(std::span<Evaluation* const> batch, int thread);

 private:
  const Density& density_;
  Stage stage_;
  Executor executor_;
  std::vector<Evaluation*> open_ = padded<Evaluation*>(0);
  std::vector<Request> requests_ = padded<Request>(0);
};

}  // namespace dampc::sampler
