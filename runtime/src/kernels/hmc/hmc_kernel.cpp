#include "kernels/hmc/hmc_kernel.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/verdict.hpp"
#include "dampc/gradient.hpp"
#include "kernels/step_in_turns.hpp"

namespace dampc::sampler {
namespace {

constexpr double quarter_turn = std::numbers::pi / 2;
constexpr double max_leapfrog_steps = 200;
/// Lengths vary by this share, so that no direction keeps coming back to where it was.
constexpr double length_jitter = 0.2;
/// This share of the trajectories takes far shorter steps, by which a chain can leave a stiff place.
constexpr double cautious_share = 0.04;
constexpr double divergent_energy = 1000;

}  // namespace

HmcKernel::HmcKernel(const RunContext& context, Chains chains, HmcTuning tuning)
    : context_(context),
      chains_(chains),
      gradient_(*context.density.gradient()),
      tuning_(std::move(tuning)),
      inverse_(tuning_.metric),
      states_(chains.size()) {
  for (double& scale : inverse_.scales) scale = 1 / scale;
  for (double& stretch : inverse_.stretches) stretch = 1 / (1 + stretch) - 1;
}

Method HmcKernel::method() const { return *parse_method("hmc"); }

double HmcKernel::step_cost() const {
  return (gradient_.info().point_cost + gradient_.info().row_cost) *
         std::min(std::ceil(quarter_turn / tuning_.step_size), max_leapfrog_steps);
}

void HmcKernel::drive(const Slice& slice) {
  step_in_turns(slice, chains_, context_.monitor, [&](std::size_t index) {
    take_step(*chains_[index], states_[index], context_.team.workspace(slice.thread));
  });
}

// Nothing changes until the trajectory is whole, so a step that is given up is simply taken again.
void HmcKernel::take_step(Chain& chain, State& state, Workspace& workspace) const {
  const double start = now();
  std::vector<double> x = chain.point().unconstrained;
  std::vector<double> gradient(x.size());
  if (state.gradient.empty()) {
    const Outcome outcome = differentiate(gradient_, x, gradient, workspace);
    if (classify(outcome) != Verdict::Open) {
      chain.note_outcome({.status = Status::Failed,
                          .message = "the gradient fails at a point where the density does not: " +
                                     describe(outcome, nullptr)},
                         nullptr);
      return;
    }
    state.gradient = gradient;
    state.log_density = outcome.value;
  }
  gradient = state.gradient;

  RandomStream random(chain.key(), Purpose::Trajectory, chain.step());
  const double caution = random.uniform() < cautious_share ? 0.25 : 1;
  const double length = quarter_turn * (1 + length_jitter * (2 * random.uniform() - 1));
  const double count =
      std::clamp(std::ceil(length / tuning_.step_size - random.uniform() / 2), 1.0, max_leapfrog_steps);
  const double angle = caution * std::min(length / count, 2 * tuning_.step_size);
  std::vector<double> momentum(x.size());
  std::vector<double> q(x.size());
  std::vector<double> scratch(x.size());
  random.fill_normal(momentum);
  add_scaled(tuning_.centre, -1, x);
  inverse_.pull(x, q);
  const double start_energy = dot(momentum, momentum) / 2 - state.log_density;
  const auto kick = [&] {
    std::ranges::replace_if(gradient, [](double value) { return !std::isfinite(value); }, 0);
    tuning_.metric.pull(gradient, scratch);
    add_scaled(scratch, angle / 2, momentum);
    add_scaled(q, angle / 2, momentum);
  };

  std::vector<Outcome> outcomes;
  double energy = start_energy;
  while (static_cast<double>(outcomes.size()) < count && std::abs(energy - start_energy) < divergent_energy) {
    kick();
    for (std::size_t index = 0; index < q.size(); ++index) {
      const double before = q[index];
      q[index] = std::cos(angle) * before + std::sin(angle) * momentum[index];
      momentum[index] = std::cos(angle) * momentum[index] - std::sin(angle) * before;
    }
    tuning_.metric.drift(tuning_.centre, q, 1, x, scratch);
    const Outcome& outcome = outcomes.emplace_back(differentiate(gradient_, x, gradient, workspace));
    kick();
    energy = classify(outcome) == Verdict::Open ? dot(momentum, momentum) / 2 - outcome.value : infinity;
  }
  for (const Outcome& outcome : outcomes) {
    if (!chain.note_outcome(outcome, nullptr)) return;
  }
  const bool is_whole = std::abs(energy - start_energy) < divergent_energy;
  const double chance = is_whole ? std::exp(std::min(start_energy - energy, 0.0)) : 0;
  const bool moves = random.uniform() < chance;
  if (moves) {
    move_point(context_.density, x, outcomes.back().value, chain.point());
    state.gradient = std::move(gradient);
    state.log_density = outcomes.back().value;
  }
  Counts& counts = state.counts;
  counts = {counts.steps + 1, counts.moved + (moves ? 1 : 0), counts.gradients + std::ssize(outcomes),
            counts.acceptance + chance, counts.seconds + now() - start};
  chain.statistics()[0] += static_cast<double>(outcomes.size());
  chain.statistics()[1] = moves ? energy : start_energy;
  // As in NUTS, a divergence is a step that is too long even when it is made far shorter.
  const bool diverges = caution < 1 && !is_whole && classify(outcomes.back()) == Verdict::Open;
  if (chain.end_step({.acceptance = chance, .diverged = diverges})) chain.keep(state.log_density, workspace);
}

HmcKernel::Counts HmcKernel::total() const {
  Counts sum;
  for (const State& state : states_) {
    const Counts& own = state.counts;
    sum = {sum.steps + own.steps, sum.moved + own.moved, sum.gradients + own.gradients,
           sum.acceptance + own.acceptance, sum.seconds + own.seconds};
  }
  return sum;
}

double HmcKernel::take_acceptance() {
  const Counts sum = total();
  for (State& state : states_) state.counts = {};
  return sum.acceptance / static_cast<double>(std::max<std::int64_t>(sum.steps, 1));
}

Health HmcKernel::health() const {
  return {.cost = static_cast<double>(total().steps) * step_cost(),
          .advice = "short trajectories do not suit this posterior, so try `--method nuts`"};
}

void HmcKernel::report(Result& result, const DrawCounts& /*draws*/) const {
  const Counts sum = total();
  result.variances = tuning_.metric.variances();
  result.scale = tuning_.step_size;
  result.steps = sum.steps;
  result.accepted = sum.moved;
  result.stages = {{.name = "gradient",
                    .tier = std::ranges::max(context_.density.info().terms, {}, &Term::tier).tier,
                    .evaluations = sum.gradients,
                    .tested = sum.steps,
                    .passed = sum.moved,
                    .cost = gradient_.info().point_cost + gradient_.info().row_cost,
                    .seconds = sum.seconds}};
}

void HmcKernel::serialize(const Archive& archive) {
  archive.each(states_.size(), [&](const Archive& chain, std::size_t index) {
    State& state = states_[index];
    chain("gradient", state.gradient, "log_density", state.log_density, "steps", state.counts.steps, "moved",
          state.counts.moved, "gradients", state.counts.gradients, "acceptance", state.counts.acceptance);
    chain.require(state.gradient.empty() || state.gradient.size() == tuning_.centre.size(),
                  "its gradients do not suit the model");
  });
}

void HmcKernel::reevaluate() {
  for (State& state : states_) state.gradient.clear();
}

}  // namespace dampc::sampler
