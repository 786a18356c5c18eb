// Takes chains through the steps of a rule, by whichever policy suits the next slice of time.
#pragma once

#include "prefetch/async_prefetcher.hpp"

namespace dampc::sampler {

/// A function that has the name of one in Kernel does what Kernel's comment says.
class Prefetcher {
 public:
  /// Evaluates the rule's surrogates where the chains are. The rule must outlive the prefetcher.
  Prefetcher(const RunContext& context, const StepRule& rule, Chains chains);

  std::size_t begin_slice();
  void drive(const Slice& slice) { policy_->drive(slice); }
  std::int64_t end_slice(double seconds);
  void begin_sampling();
  void serialize(const Archive& archive);

  /// Returns the sum of the chains' counts. After a change of the rule they must be reset.
  StepCounts counts() const;
  void reset_counts();
  Ledgers ledgers() const { return ledgers_; }

  /// Fills in the counts of steps, and how they were prefetched.
  void report(Result& result) const;
  StageReport report(const Stage& stage, Passage passage) const;

 private:
  Usage usage_in_batches(std::size_t term) const;
  bool suits_async();

  std::vector<std::unique_ptr<Ledger>> ledgers_;
  std::vector<std::unique_ptr<Executor>> executors_;
  PrefetchContext context_;
  std::unique_ptr<PrefetchPolicy> in_batches_;
  std::unique_ptr<AsyncPrefetcher> async_;
  /// The policy that has the present slice, which is one of the two above.
  PrefetchPolicy* policy_ = nullptr;
  PrefetchPolicy::Arrangement arrangement_;
  std::map<std::pair<Prefetch, int>, Throughput> by_arrangement_;
  /// Each term's seconds are nominal until they have been measured.
  std::vector<double> costs_;
  bool is_sampling_ = false;
};

}  // namespace dampc::sampler
