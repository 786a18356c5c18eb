// The common part of the kernels whose steps follow a StepRule.
#pragma once

#include "approx/amended.hpp"
#include "kernels/kernel.hpp"
#include "prefetch/prefetcher.hpp"

namespace dampc::sampler {

/// `Rule` is a StepRule whose member `learnt` has the terms that it adds to the model's.
template <class Rule>
class StagedKernel : public Kernel {
 public:
  StagedKernel(const RunContext& context, Chains chains, Rule rule)
      : rule_(std::move(rule)),
        amended_(context.density, rule_.learnt),
        prefetcher_({rule_.learnt.empty() ? context.density : amended_, context.options, context.team,
                     context.monitor},
                    rule_, chains) {}

  /// The owner may change the rule between calls of `ChainSet::advance`, and must then reset the counts.
  Rule& rule() { return rule_; }
  Prefetcher& prefetcher() { return prefetcher_; }

  std::size_t begin_slice() override { return prefetcher_.begin_slice(); }
  void drive(const Slice& slice) override { prefetcher_.drive(slice); }
  std::int64_t end_slice(double seconds) override { return prefetcher_.end_slice(seconds); }
  void begin_sampling() override { prefetcher_.begin_sampling(); }
  void serialize(const Archive& archive) override { prefetcher_.serialize(archive); }

 protected:
  Rule rule_;
  AmendedDensity amended_;
  Prefetcher prefetcher_;
};

}  // namespace dampc::sampler
