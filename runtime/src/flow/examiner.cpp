#include "flow/examiner.hpp"

#include <cmath>
#include <utility>

#include "sampling/monitor.hpp"

namespace dampc::sampler {
namespace {

/// A move with a lower log ratio hardly ever passes. Guesses there may be far off at no cost, and must not
/// blur those that matter.
constexpr double hopeless = -8;

}  // namespace

Examiner::Examiner(const Density& density, Agenda& agenda)
    : density_(density), agenda_(agenda), workspace_(density.make_workspace()) {}

void Examiner::follow(Course& course) {
  course_ = &course;
  trends_.resize(course.tests.size());
  odds_.resize(course.tests.size() + 1);
}

std::pair<std::size_t, std::size_t> Examiner::places(const Question& question) const {
  if (is_bypass(question)) return {0, agenda_.size()};
  return {agenda_.begin(question.test), agenda_.begin(question.test + 1)};
}

std::pair<std::size_t, std::size_t> Examiner::tests(const Question& question) const {
  if (is_bypass(question)) return {0, question.test - 1};
  return {question.test, question.test};
}

bool Examiner::is_known(std::size_t test, const Station& station) const {
  return station.outcomes.size() >= agenda_.begin(test + 1);
}

void Examiner::catch_up(Station& station, std::size_t end) {
  for (std::size_t place = station.outcomes.size(); place < end; ++place) {
    if (station.is_busy || station.is_dead_end || agenda_.cost(place) >= least_seconds_for_worker) return;
    const double start = now();
    Outcome outcome = evaluate_term(density_, agenda_.term(place), station.point, *workspace_);
    agenda_.charge(agenda_.term(place), now() - start);
    station.take(agenda_, std::move(outcome));
  }
}

void Examiner::observe(std::size_t test, Station& station) {
  station.notes.resize(course_->tests.size());
  const double found = value(test, station);
  if (std::isfinite(found) && !std::exchange(station.notes[test].is_observed, true))
    trends_[course_->tests[test].stage].observe(station.point.unconstrained, found);
}

double Examiner::value(std::size_t test, const Station& station) const {
  double sum = test == 0 ? -station.log_proposal : 0;
  for (const Summand& summand : course_->tests[test].summands)
    sum += summand.sign * station.point.terms[summand.term];
  return sum;
}

double Examiner::true_value(const Station& station) const {
  double sum = 0;
  for (std::size_t place = 0; place < agenda_.size(); ++place) {
    if (!agenda_.is_surrogate(place)) sum += station.point.terms[agenda_.term(place)];
  }
  return sum;
}

std::optional<double> Examiner::log_ratio(const Question& question) {
  const auto [begin, end] = places(question);
  Station& to = *question.to;
  Station& from = *question.from;
  catch_up(to, end);
  if (to.is_dead_end && to.outcomes.size() <= end) return -infinity;
  for (std::size_t place = begin; place < std::min(end, to.outcomes.size()) && !is_bypass(question);
       ++place) {
    if (to.point.terms[agenda_.term(place)] == -infinity) return -infinity;
  }
  if (to.outcomes.size() < end) return std::nullopt;
  if (question.test == 0 && course_->draws_exactly) return 0;
  catch_up(from, end);
  if (from.outcomes.size() < end) return std::nullopt;
  const double rise = is_bypass(question) ? true_value(to) - true_value(from)
                                          : value(question.test, to) - value(question.test, from);
  if (!std::isfinite(rise)) return -infinity;
  const auto [first, last] = tests(question);
  for (std::size_t test = first; test <= last && rise > hopeless; ++test) observe(test, to);
  return rise;
}

double Examiner::trend(std::size_t test, Station& station) {
  Trend& trend = trends_[course_->tests[test].stage];
  station.notes.resize(course_->tests.size());
  Station::Note& note = station.notes[test];
  if (std::exchange(note.edition, trend.edition()) != trend.edition())
    note.trend = trend.at(station.point.unconstrained);
  return note.trend;
}

Odds& Examiner::odds(const Question& question, std::size_t kind, const Hunch& hunch) {
  auto& all = is_bypass(question) ? odds_.back() : odds_[course_->tests[question.test].stage];
  return all[2 * kind + (hunch.rise > hopeless ? 0 : 1)];
}

double Examiner::chance(const Question& question, double log_uniform, Hunches& hunches) {
  Station& to = *question.to;
  Station& from = *question.from;
  // The tests sum to the true density, less that of the proposal.
  Hunch hunch{.rise = is_bypass(question) ? to.log_proposal - from.log_proposal : 0};
  const auto [first, last] = tests(question);
  for (std::size_t test = first; test <= last; ++test) {
    if (is_known(test, to) && is_known(test, from)) {
      hunch.rise += value(test, to) - value(test, from);
      continue;
    }
    hunch.rise += trend(test, to) - trend(test, from);
    if (is_known(test, to)) hunch.known_error += value(test, to) - trend(test, to);
    if (is_known(test, from)) hunch.known_error -= value(test, from) - trend(test, from);
  }
  const std::size_t kind = is_known(last, from) ? 1 : is_known(last, to) ? 2 : 0;
  hunches[kind] = hunch;
  return odds(question, kind, hunch).chance(hunch, log_uniform);
}

void Examiner::learn(const Question& question, const Hunches& hunches, double log_ratio) {
  for (std::size_t kind = 0; kind < hunches.size(); ++kind) {
    if (hunches[kind]) odds(question, kind, *hunches[kind]).learn(*hunches[kind], log_ratio);
  }
}

void Examiner::refresh() {
  bool is_after_worker = false;
  for (std::size_t test = 0; test < course_->tests.size(); ++test) {
    for (std::size_t place = agenda_.begin(test); place < agenda_.begin(test + 1); ++place)
      is_after_worker = is_after_worker || agenda_.cost(place) >= least_seconds_for_worker;
    const std::size_t stage = course_->tests[test].stage;
    // A test that comes before all the workers' is never guessed at.
    if (!is_after_worker || !trends_[stage].refresh(course_->basis())) continue;
    for (Odds& each : odds_[stage]) each.forget_most();
    for (Odds& each : odds_.back()) each.forget_most();
  }
}

}  // namespace dampc::sampler
