#include "kernels/emulator/joint_kernel.hpp"

#include <algorithm>
#include <mutex>

#include "exec/watchdog.hpp"
#include "kernels/staged_kernel.hpp"
#include "kernels/surrogate_transition.hpp"

namespace dampc::sampler {
namespace {

/// Lends workspaces to whichever threads make proposals.
class WorkspacePool {
 public:
  explicit WorkspacePool(const RunContext& context) : context_(context) {}

  std::unique_ptr<Workspace> take() {
    const std::lock_guard lock(mutex_);
    if (spare_.empty()) return make_watched_workspace(context_.density, context_.team.watchdog());
    std::unique_ptr<Workspace> workspace = std::move(spare_.back());
    spare_.pop_back();
    return workspace;
  }

  void give_back(std::unique_ptr<Workspace> workspace) {
    const std::lock_guard lock(mutex_);
    spare_.push_back(std::move(workspace));
  }

 private:
  RunContext context_;
  std::mutex mutex_;
  std::vector<std::unique_ptr<Workspace>> spare_;
};

/// A proposal is the end of a subchain on the emulator. A bypass step is one of a plain random walk.
struct EmulatorRule : SurrogateTransitionRule {
  TunedEmulator tuned;
  std::shared_ptr<WorkspacePool> workspaces;

  EmulatorRule(const RunContext& context, TunedEmulator emulator)
      : tuned(std::move(emulator)), workspaces(std::make_shared<WorkspacePool>(context)) {
    lay_out_for({.model = tuned.density}, context.density.info());
    proposal_cost = tuned.subchain_cost;
  }

  const CovarianceFactor& shape() const final { return tuned.shape; }

  void propose(const Turn& turn, const Move& move, std::span<const double> /*increment*/,
               std::span<const double> from, std::span<double> to, std::span<double> scratch) const override {
    std::ranges::copy(from, to.begin());
    if (move.bypasses) {
      RandomStream random(turn.key, Purpose::Increment, turn.step);
      return take_walk_step(tuned.shape, random, to, scratch);
    }
    std::unique_ptr<Workspace> workspace = workspaces->take();
    tuned.subchain.run([&](auto x, auto gradient) { return tuned.density->at(x, gradient, *workspace); },
                       turn, 0, to);
    workspaces->give_back(std::move(workspace));
  }
};

class JointKernel : public StagedKernel<EmulatorRule> {
 public:
  JointKernel(const RunContext& context, Chains chains, TunedEmulator tuned)
      : StagedKernel(context, chains, EmulatorRule(context, std::move(tuned))), model_(context.density) {}

  Method method() const override { return emulator_method(); }
  double step_cost() const override { return rule_.whole.cost + rule_.tuned.subchain_cost; }

  Health health() const override {
    const StepCounts counts = prefetcher_.counts();
    return {.cost = static_cast<double>(counts.total().steps + counts.bypass.steps) * step_cost(),
            .advice =
                "the emulator is poor in a part of the posterior, or the solver is noisy there, so try "
                "another seed, or a more precise solver"};
  }

  void report(Result& result, const DrawCounts& /*draws*/) const override {
    prefetcher_.report(result);
    result.stages.push_back(prefetcher_.report(rule_.whole, {result.steps, result.accepted}));
    rule_.tuned.report(result);
  }

  void save_tuning(const Archive& archive) override { rule_.tuned.serialize(archive, model_); }

 private:
  const Density& model_;
};

}  // namespace

Method emulator_method() { return *parse_method("emulator"); }

void start_joint_kernel(Warmup& warmup, TunedEmulator tuned) {
  warmup.chains().start<JointKernel>(std::move(tuned));
}

}  // namespace dampc::sampler
