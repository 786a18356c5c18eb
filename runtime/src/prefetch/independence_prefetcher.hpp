// Evaluations that are needed whichever way a chain goes.
#pragma once

#include <cstdint>
#include <vector>

#include "prefetch/acceptance_test.hpp"

namespace dampc::sampler {

/// A subchain whose proposals ignore the state tests each of them, from wherever it starts. So they can be
/// evaluated far ahead in their order, and there is no need to guess how they fare.
class IndependencePrefetcher {
 public:
  IndependencePrefetcher(const StepRule& rule, const TermSchedule& schedule, AcceptanceTest& test,
                         PointCache& cache)
      : rule_(rule), schedule_(schedule), test_(test), cache_(cache) {
    // An exact draw is a subchain of one step that always passes, so the level above it meets every proposal.
    if (rule.checks[0].is_drawn_from && rule.levels > 1 && rule.checks_of(1).front().level == 1) tests_ = 2;
  }

  /// Returns whether this prefetcher sees to the step's next test.
  bool covers(const CachedStep& step) const { return !step.move().bypasses && step.check().test < tests_; }

  /// Adds up to `count` points that wait for a worker, the earliest first, of steps from `begin` to before
  /// `end`.
  void demand(std::int64_t begin, std::int64_t end, std::size_t count, std::vector<PointRef>& wanted);

 private:
  bool is_done(CachedPoint& point);
  bool extend(std::int64_t end);

  const StepRule& rule_;
  const TermSchedule& schedule_;
  AcceptanceTest& test_;
  PointCache& cache_;
  /// The number of leading tests that this prefetcher covers, which may be 0.
  std::size_t tests_ = 0;
  std::int64_t step_ = 0;
  std::vector<PointRef> open_;
};

}  // namespace dampc::sampler
