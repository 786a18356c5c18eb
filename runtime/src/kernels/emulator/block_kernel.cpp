#include "kernels/emulator/block_kernel.hpp"

#include <algorithm>

#include "kernels/emulator/block_step.hpp"
#include "kernels/emulator/joint_kernel.hpp"
#include "kernels/step_in_turns.hpp"

namespace dampc::sampler {
namespace {

/// Each thread takes chains of its own, and idle threads help with their solves.
class BlockKernel : public Kernel {
 public:
  BlockKernel(const RunContext& context, Chains chains, TunedEmulator tuned)
      : context_(context),
        chains_(chains),
        tuned_(std::move(tuned)),
        whole_(make_plan(context.density.info(), Method::Mh).front()),
        states_(chains.size()) {}

  Method method() const override { return emulator_method(); }
  double step_cost() const override { return whole_.cost + tuned_.subchain_cost; }
  std::size_t begin_slice() override { return std::min<std::size_t>(chains_.size(), context_.team.size()); }

  void drive(const Slice& slice) override {
    step_in_turns(slice, chains_, context_.monitor,
                  [&](std::size_t index) { take_step(*chains_[index], states_[index], slice.thread); });
  }

  void begin_sampling() override {
    for (State& state : states_) state = {std::move(state.calls)};
  }

  Health health() const override {
    double steps = 0;
    for (const State& state : states_) steps += static_cast<double>(state.steps);
    return {.cost = steps * step_cost(),
            .advice =
                "the emulator is poor in a part of the posterior, or the blocks depend strongly on one "
                "another, so try another seed"};
  }

  void report(Result& result, const DrawCounts& /*draws*/) const override {
    const auto sites = static_cast<double>(tuned_.density->emulator().map.sites.size());
    StageReport stage{.name = "blocks", .tier = whole_.tier, .cost = whole_.cost / sites};
    for (const State& state : states_) {
      result.steps += state.steps;
      result.accepted += state.moved;
      stage.tested += state.counts.tested;
      stage.passed += state.counts.passed;
      stage.evaluations += state.counts.solves;
      stage.seconds += state.counts.seconds;
    }
    result.stages = {stage};
    tuned_.report(result);
  }

  void save_tuning(const Archive& archive) override { tuned_.serialize(archive, context_.density); }

  void serialize(const Archive& archive) override {
    archive.each(states_.size(), [&](const Archive& chain, std::size_t index) {
      State& state = states_[index];
      chain("calls", state.calls, "steps", state.steps, "moved", state.moved, "tested", state.counts.tested,
            "passed", state.counts.passed);
      const std::vector<CallGroup>& groups = tuned_.density->emulator().map.groups;
      // A call that is dropped is only solved again.
      std::erase_if(state.calls, [&](const Call& call) {
        const std::size_t group = tuned_.density->emulator().map.group_of(call.solver, call.in);
        return chain.is_reading() && (group == groups.size() || groups[group].outputs != call.out.size());
      });
    });
  }

  void reevaluate() override {
    for (State& state : states_) state.calls.clear();
  }

 private:
  struct alignas(cache_line) State {
    std::vector<Call> calls;
    std::int64_t steps = 0;
    std::int64_t moved = 0;
    BlockCounts counts;
  };

  void take_step(Chain& chain, State& state, int thread) const {
    BlockStep step(context_, tuned_, {chain.key(), chain.step()}, thread, chain.point(), state.calls);
    const bool is_whole = step.take();
    for (const Outcome& outcome : step.outcomes) chain.note_outcome(outcome, nullptr);
    if (!is_whole) return;
    ++state.steps;
    state.moved += step.counts.passed > 0 ? 1 : 0;
    state.counts = {state.counts.tested + step.counts.tested, state.counts.passed + step.counts.passed,
                    state.counts.solves + step.counts.solves, state.counts.seconds + step.counts.seconds};
    state.calls = std::move(step.calls);
    chain.point() = step.point;
    if (chain.end_step({static_cast<double>(step.counts.passed) / static_cast<double>(step.counts.tested)}))
      chain.keep(step.log_density, context_.team.workspace(thread));
  }

  RunContext context_;
  Chains chains_;
  TunedEmulator tuned_;
  Stage whole_;
  std::vector<State> states_;
};

}  // namespace

void start_block_kernel(Warmup& warmup, TunedEmulator tuned) {
  warmup.chains().start<BlockKernel>(std::move(tuned));
}

}  // namespace dampc::sampler
