// A chain, with the counts of the steps that have been committed to it.
#pragma once

#include "core/chain.hpp"
#include "prefetch/step_counts.hpp"
#include "prefetch/term_sample.hpp"

namespace dampc::sampler {

/// How far chains have come, and in how many rounds of costly evaluations. This may steer only the schedule.
struct Throughput {
  std::int64_t steps = 0;
  /// The steps that needed the costly checks.
  std::int64_t costly_steps = 0;
  std::int64_t rounds = 0;

  Throughput& operator+=(const Throughput& other) {
    steps += other.steps;
    costly_steps += other.costly_steps;
    rounds += other.rounds;
    return *this;
  }
};

struct alignas(cache_line) Ledger {
  Ledger(const ModelInfo& model, const StepRule& step_rule, Chain& own)
      : info(model), rule(step_rule), chain(own), counts(step_rule) {}

  /// Commits the chain's next step, which has ended. If the step was accepted, `proposal` is swapped with the
  /// chain's point. Nothing else that is evaluated ahead is ever seen. Returns false if the chain has failed
  /// instead.
  bool commit(const StepState& step, const StepRecord& record, Point* proposal, Workspace& workspace);

  const ModelInfo& info;
  const StepRule& rule;
  Chain& chain;
  StepCounts counts;
  TermSample term_sample;
  /// The throughput of the present slice.
  Throughput throughput;

 private:
  void count(const StepState& step, const StepRecord& record, const Point* proposal);

  std::vector<double> scratch_;
};
using Ledgers = std::span<const std::unique_ptr<Ledger>>;

}  // namespace dampc::sampler
