#include "kernels/emulator/joint_kernel.hpp"

#include <algorithm>
#include <array>
#include <mutex>

#include "exec/watchdog.hpp"
#include "kernels/staged_kernel.hpp"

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

/// A step accepts the end y of a subchain from x with probability min(1, w(y) / w(x)), where w is the
/// posterior over the emulated one (Liu 2001, surrogate transitions). A bypass step is one of a plain random
/// walk.
struct EmulatorRule : StepRule {
  TunedEmulator tuned;
  std::vector<LearntTerm> learnt;
  /// This stage holds every true term.
  Stage whole;
  std::shared_ptr<WorkspacePool> workspaces;

  EmulatorRule(const RunContext& context, TunedEmulator emulator)
      : tuned(std::move(emulator)),
        learnt{{.model = tuned.density}},
        whole(make_plan(context.density.info(), Method::Mh).front()),
        workspaces(std::make_shared<WorkspacePool>(context)) {
    proposal_cost = tuned.subchain_cost;
    ModelInfo info = context.density.info();
    Plan plan = {whole};
    plan[0].summands.insert(plan[0].summands.begin(), {.term = info.terms.size(), .sign = -1});
    info.terms.push_back(learnt[0].term());
    lay_out(info, plan, std::array<std::size_t, 1>{}, 0);
    for (const Summand& summand : whole.summands) true_terms.push_back(summand.term);
  }

  const CovarianceFactor& shape() const final { return tuned.shape; }

  Move draw_move(RandomKey key, std::int64_t step, std::span<double> /*increment*/,
                 std::span<double> /*scratch*/) const override {
    return {.bypasses = RandomStream(key, Purpose::Bypass, step).uniform() < bypass_share};
  }

  void propose(const Turn& turn, const Move& move, std::span<const double> /*increment*/,
               std::span<const double> from, std::span<double> to,
               std::span<double> /*scratch*/) const override {
    std::ranges::copy(from, to.begin());
    if (move.bypasses) {
      RandomStream random(turn.key, Purpose::Increment, turn.step);
      return take_walk_step(tuned.shape, random, to);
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

void take_walk_step(const CovarianceFactor& shape, RandomStream& random, std::span<double> x) {
  std::vector<double> z(x.size());
  random.fill_normal(z);
  for (double& value : z) value *= walk_scale(x.size());
  shape.add_product(z, x);
}

void start_joint_kernel(Warmup& warmup, TunedEmulator tuned) {
  warmup.chains().start<JointKernel>(std::move(tuned));
}

}  // namespace dampc::sampler
