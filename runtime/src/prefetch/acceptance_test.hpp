// The verdicts of tests, where enough has been evaluated, and their chances where it has not.
#pragma once

#include <array>

#include "exec/watchdog.hpp"
#include "prefetch/acceptance_predictor.hpp"
#include "prefetch/cached_point.hpp"
#include "prefetch/trend.hpp"

namespace dampc::sampler {

/// The estimates of a test made while neither end was known, while only `from` was, and while only `to` was.
using RatioEstimates = std::array<std::optional<RatioEstimate>, 3>;

/// Judges the test that a step is about to begin. All the chains share one instance, which does brief
/// evaluations itself, as they are needed.
class AcceptanceTest {
 public:
  AcceptanceTest(const Density& density, const StepRule& rule, TermSchedule& schedule, Watchdog* watchdog);

  /// Returns the places of the schedule that the test needs: the first, and the place after the last.
  std::pair<std::size_t, std::size_t> places(const CachedStep& step) const;
  /// Returns the step's own verdict, or nothing if the verdict waits for a worker.
  std::optional<Trial> result(const CachedStep& step);
  double chance(const CachedStep& step, double log_uniform, RatioEstimates& estimates);
  void learn(const CachedStep& step, const RatioEstimates& estimates, double log_ratio);

  /// Evaluates the places before `end`, as far as they are too brief for a worker.
  void catch_up(CachedPoint& point, std::size_t end);
  /// Brings the trends up to date, where that is due.
  void refresh();

  /// Returns the first and the last of the rule's tests that the step sums. They differ for a bypass step.
  std::pair<std::size_t, std::size_t> tests(const CachedStep& step) const {
    return {step.check().test, step.move().bypasses ? rule_.tests() - 1 : step.check().test};
  }

 private:
  bool is_known(std::size_t test, const CachedPoint& point) const {
    return point.outcomes.size() >= schedule_.begin(test + 1);
  }
  std::size_t stage_of(std::size_t test) const { return rule_.checks_of(test).front().stage; }
  double value(std::size_t test, const CachedPoint& point) const;
  double trend(std::size_t test, CachedPoint& point);
  void observe(std::size_t test, CachedPoint& point);
  AcceptancePredictor& predictor(const CachedStep& step, std::size_t kind, const RatioEstimate& estimate);

  const Density& density_;
  const StepRule& rule_;
  TermSchedule& schedule_;
  std::unique_ptr<Workspace> workspace_;
  /// The trends and predictors go by stage of the plan. The predictors have one more, for bypass steps, and
  /// are kept apart for each kind of estimate and for hopeless ones.
  std::vector<Trend> trends_;
  std::vector<std::array<AcceptancePredictor, 6>> predictors_;
};

}  // namespace dampc::sampler
