#include "prefetch/term_schedule.hpp"

#include <algorithm>

namespace dampc::sampler {

TermSchedule::TermSchedule(const ModelInfo& info)
    : info_(info), timings_(info.terms.size()), usages_(info.terms.size()), needs_(info.terms.size()) {
  for (const Term& term : info.terms) costs_.push_back(term.point_cost + term.row_cost);
}

void TermSchedule::follow(const StepRule& rule) {
  terms_.clear();
  begins_ = {0};
  for (const Check& check : rule.checks) {
    if (check.evaluates) terms_.push_back(check.term);
    if (check.ends_stage) begins_.push_back(terms_.size());
  }
  places_.assign(info_.terms.size(), terms_.size());
  for (std::size_t place = 0; place < terms_.size(); ++place) places_[terms_[place]] = place;
}

double TermSchedule::greatest_cost() const {
  double greatest = min_seconds_for_worker;
  for (const std::size_t term : terms_) greatest = std::max(greatest, costs_[term]);
  return greatest;
}

void TermSchedule::charge(std::size_t term, double seconds) {
  constexpr double timings_remembered = 64;
  ++usages_[term].evaluations;
  usages_[term].seconds += seconds;
  double& timings = timings_[term];
  timings = std::min(timings + 1, timings_remembered);
  // One timing may include being descheduled, which must not make a trifle look costly.
  costs_[term] += (std::min(seconds, 10 * costs_[term] + 1e-6) - costs_[term]) / timings;
}

void TermSchedule::reset_usage() {
  std::ranges::fill(usages_, Usage());
  std::ranges::fill(needs_, 0);
}

}  // namespace dampc::sampler
