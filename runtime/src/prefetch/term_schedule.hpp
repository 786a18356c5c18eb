// The evaluations that a point needs, in order, and what they have been seen to cost.
#pragma once

#include <cstddef>
#include <vector>

#include "exec/executor.hpp"
#include "prefetch/step_rule.hpp"

namespace dampc::sampler {

/// Below this many seconds, handing an evaluation to a worker takes longer than doing it.
inline constexpr double min_seconds_for_worker = 30e-6;

/// Every point meets the terms in one order, so the terms done at a point are always a prefix of that order.
class TermSchedule {
 public:
  explicit TermSchedule(const ModelInfo& info);

  /// Takes the order from a rule. The costs so far are kept.
  void follow(const StepRule& rule);

  std::size_t size() const { return terms_.size(); }
  std::size_t term(std::size_t place) const { return terms_[place]; }
  /// Returns `size()` for a term that is not on the schedule.
  std::size_t place_of(std::size_t term) const { return places_[term]; }
  bool is_surrogate(std::size_t place) const { return info_.terms[term(place)].kind == TermKind::Surrogate; }
  /// The places that a test adds are from its `begin` up to the next test's.
  std::size_t begin(std::size_t test) const { return begins_[test]; }

  /// Returns the seconds of the place's term, which are nominal at first and then measured.
  double cost(std::size_t place) const { return costs_[term(place)]; }
  double greatest_cost() const;
  void charge(std::size_t term, double seconds);

  Usage usage(std::size_t term) const { return usages_[term]; }
  /// Returns how often a step that was taken has asked for the term.
  std::int64_t needs(std::size_t term) const { return needs_[term]; }
  void count_need(std::size_t term) { ++needs_[term]; }
  void reset_usage();

 private:
  const ModelInfo& info_;
  std::vector<std::size_t> terms_;
  std::vector<std::size_t> places_;
  std::vector<std::size_t> begins_;
  /// These four are indexed by term.
  std::vector<double> costs_;
  std::vector<double> timings_;
  std::vector<Usage> usages_;
  std::vector<std::int64_t> needs_;
};

}  // namespace dampc::sampler
