// A random walk with delayed acceptance.
#pragma once

#include "kernels/staged_kernel.hpp"
#include "kernels/walk/walk_rule.hpp"

namespace dampc::sampler {

class WalkKernel : public StagedKernel<WalkRule> {
 public:
  WalkKernel(const RunContext& context, Chains chains, Method method, WalkRule rule)
      : StagedKernel(context, chains, std::move(rule)), model_(context.density.info()), method_(method) {}

  Method method() const override { return method_; }
  double step_cost() const override { return rule_.checks.back().cost_so_far; }
  Health health() const override;
  void report(Result& result, const DrawCounts& draws) const override;
  void save_tuning(const Archive& archive) override;

 private:
  const ModelInfo& model_;
  Method method_;
};

/// Reads the tuning of a walk under this method. If this build divides the model into other terms, the walk
/// gives up its stages, and the record gets a warning.
void restore_walk(Warmup& warmup, const Archive& tuning, Method method);

}  // namespace dampc::sampler
