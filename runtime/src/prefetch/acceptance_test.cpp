#include "prefetch/acceptance_test.hpp"

#include <cmath>
#include <utility>

#include "core/clock.hpp"

namespace dampc::sampler {
namespace {

/// A move with a lower log ratio hardly ever passes. Guesses there may be far off at no cost, and must not
/// blur the guesses that matter.
constexpr double hopeless = -8;

}  // namespace

AcceptanceTest::AcceptanceTest(const Density& density, const StepRule& rule, TermSchedule& schedule,
                               Watchdog* watchdog)
    : density_(density),
      rule_(rule),
      schedule_(schedule),
      workspace_(make_watched_workspace(density, watchdog)),
      trends_(rule.tests()),
      predictors_(rule.tests() + 1) {}

std::pair<std::size_t, std::size_t> AcceptanceTest::places(const CachedStep& step) const {
  const auto [first, last] = tests(step);
  return {schedule_.begin(first), schedule_.begin(last + 1)};
}

void AcceptanceTest::catch_up(CachedPoint& point, std::size_t end) {
  for (std::size_t place = point.outcomes.size(); place < end; ++place) {
    if (point.is_busy || point.is_dead_end || schedule_.cost(place) >= min_seconds_for_worker) return;
    const double start = now();
    Outcome outcome = evaluate_term(density_, schedule_.term(place), point, *workspace_);
    schedule_.charge(schedule_.term(place), now() - start);
    point.take(schedule_, std::move(outcome));
  }
}

std::optional<Trial> AcceptanceTest::result(const CachedStep& step) {
  const auto [first, last] = tests(step);
  CachedPoint& to = *step.to();
  CachedPoint& from = *step.from();
  catch_up(to, schedule_.begin(last + 1));
  catch_up(from, schedule_.begin(last + 1));
  // Until the start is known the proposal is set against itself, which fails only if it would from anywhere.
  const bool knows_start = is_known(last, from) || (step.check().is_drawn_from && !step.move().bypasses);
  Trial trial{.bypasses = step.move().bypasses};
  for (std::size_t index = rule_.test_starts[first]; index < rule_.test_starts[last + 1]; ++index) {
    const Check& check = rule_.checks[index];
    const std::size_t place = schedule_.place_of(check.term);
    if (place >= to.outcomes.size()) return std::nullopt;
    step.test(trial, check, to.outcomes[place], knows_start ? from : to, to);
    if (trial.verdict != Verdict::Open) break;
  }
  if (!knows_start && trial.tested_log_ratio > -infinity) return std::nullopt;
  for (std::size_t test = first; test <= last && trial.tested_log_ratio > hopeless; ++test) {
    if (!rule_.checks_of(test).front().is_drawn_from) observe(test, to);
  }
  return trial;
}

double AcceptanceTest::value(std::size_t test, const CachedPoint& point) const {
  double sum = 0;
  for (const Check& check : rule_.checks_of(test)) sum += check.sign * point.terms[check.term];
  return sum;
}

void AcceptanceTest::observe(std::size_t test, CachedPoint& point) {
  point.notes.resize(rule_.tests());
  const double found = value(test, point);
  if (std::isfinite(found) && !std::exchange(point.notes[test].is_observed, true))
    trends_[stage_of(test)].observe(point.unconstrained, found);
}

double AcceptanceTest::trend(std::size_t test, CachedPoint& point) {
  Trend& trend = trends_[stage_of(test)];
  point.notes.resize(rule_.tests());
  CachedPoint::Note& note = point.notes[test];
  if (std::exchange(note.edition, trend.edition()) != trend.edition())
    note.trend = trend.at(point.unconstrained);
  return note.trend;
}

AcceptancePredictor& AcceptanceTest::predictor(const CachedStep& step, std::size_t kind,
                                               const RatioEstimate& estimate) {
  auto& all = step.move().bypasses ? predictors_.back() : predictors_[step.check().stage];
  return all[2 * kind + (estimate.rise > hopeless ? 0 : 1)];
}

double AcceptanceTest::chance(const CachedStep& step, double log_uniform, RatioEstimates& estimates) {
  CachedPoint& to = *step.to();
  CachedPoint& from = *step.from();
  RatioEstimate estimate;
  // The tests sum to the true density, less an independent proposal's, which a bypass step leaves out.
  if (const Check& check = step.check(); step.move().bypasses && check.sign < 0)
    estimate.rise = to.terms[check.term] - from.terms[check.term];
  const auto [first, last] = tests(step);
  for (std::size_t test = first; test <= last; ++test) {
    if (is_known(test, to) && is_known(test, from)) {
      estimate.rise += value(test, to) - value(test, from);
      continue;
    }
    estimate.rise += trend(test, to) - trend(test, from);
    if (is_known(test, to)) estimate.known_error += value(test, to) - trend(test, to);
    if (is_known(test, from)) estimate.known_error -= value(test, from) - trend(test, from);
  }
  const std::size_t kind = is_known(last, from) ? 1 : is_known(last, to) ? 2 : 0;
  estimates[kind] = estimate;
  return predictor(step, kind, estimate).chance(estimate, log_uniform);
}

void AcceptanceTest::learn(const CachedStep& step, const RatioEstimates& estimates, double log_ratio) {
  for (std::size_t kind = 0; kind < estimates.size(); ++kind) {
    if (estimates[kind]) predictor(step, kind, *estimates[kind]).learn(*estimates[kind], log_ratio);
  }
}

void AcceptanceTest::refresh() {
  bool is_after_worker = false;
  for (std::size_t test = 0; test < rule_.tests(); ++test) {
    for (std::size_t place = schedule_.begin(test); place < schedule_.begin(test + 1); ++place)
      is_after_worker = is_after_worker || schedule_.cost(place) >= min_seconds_for_worker;
    // A test that comes before all the workers' tests is never guessed at.
    if (!is_after_worker || !trends_[stage_of(test)].refresh(rule_.shape())) continue;
    for (AcceptancePredictor& each : predictors_[stage_of(test)]) each.forget_most();
    for (AcceptancePredictor& each : predictors_.back()) each.forget_most();
  }
}

}  // namespace dampc::sampler
