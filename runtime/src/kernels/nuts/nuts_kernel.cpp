#include "kernels/nuts/nuts_kernel.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

#include "core/clock.hpp"
#include "core/verdict.hpp"
#include "dampc/error.hpp"

namespace dampc::sampler {

void NutsWindow::add(const PhasePoint& point, bool met_wall) {
  positions.insert(positions.end(), point.position.begin(), point.position.end());
  gradients.insert(gradients.end(), point.gradient.begin(), point.gradient.end());
  log_densities.push_back(point.log_density);
  walls += met_wall ? 1 : 0;
}

NutsKernel::NutsKernel(const RunContext& context, Chains chains, const Gradient& gradient)
    : context_(context), metric_{.scales = std::vector(context.density.info().dimension, 1.0)} {
  const std::size_t batches = context.batch_count(gradient.info().row_cost, gradient.info().chunks);
  while (batches_.size() < batches)
    batches_.push_back(std::make_unique<Differentiator>(gradient, context.team));
  for (const auto& chain : chains) {
    ChainState& state = *states_.emplace_back(std::make_unique<ChainState>(
        ChainState{.chain = chain.get(), .trajectory = Trajectory(metric_, metric_.dimension())}));
    std::ranges::copy(chain->point().unconstrained, state.trajectory.current().position.begin());
  }
  reevaluate();
}

void NutsKernel::reevaluate() {
  std::vector<GradientRequest> requests;
  for (const auto& state : states_) {
    PhasePoint& point = state->trajectory.current();
    requests.push_back({point.position, point.gradient, &state->outcome});
  }
  batches_[0]->evaluate(requests, 0);
  for (const auto& state : states_) {
    if (classify(state->outcome) != Verdict::Open)
      throw Error(ErrorKind::Evaluation, "the gradient fails at a point where the density does not: " +
                                             describe(state->outcome, nullptr));
    state->trajectory.current().log_density = state->outcome.value;
  }
}

void NutsKernel::limit(int max_depth, int max_halvings) {
  for (const auto& state : states_) {
    state->tuning.max_depth = max_depth;
    state->tuning.max_halvings = max_halvings;
  }
}

void NutsKernel::adapt_step_sizes(double target) {
  target_ = target;
  for (const auto& state : states_) state->adapted_steps = 0;
}

double NutsKernel::step_size() const {
  double mean = 0;
  for (const auto& state : states_)
    mean += std::log(state->tuning.step_size) / static_cast<double>(states_.size());
  return std::exp(mean);
}

void NutsKernel::freeze_step_size() {
  target_.reset();
  const double size = step_size();
  for (const auto& state : states_) state->tuning.step_size = size;
}

void NutsKernel::scale_step_size(double factor) {
  for (const auto& state : states_) state->tuning.step_size *= factor;
}

void NutsKernel::move_stuck_chains(double gap) {
  const auto height = [](const auto& state) { return state->trajectory.current().log_density; };
  const auto& highest = *std::ranges::max_element(states_, {}, height);
  for (const auto& state : states_) {
    if (height(state) >= height(highest) - gap) continue;
    state->trajectory.current() = highest->trajectory.current();
    state->tuning = highest->tuning;
  }
}

void NutsKernel::move_chain(std::size_t chain, std::span<const double> x) {
  std::ranges::copy(x, states_[chain]->trajectory.current().position.begin());
  reevaluate();
}

std::vector<NutsWindow> NutsKernel::open_windows(std::int64_t stride) {
  window_stride_ = stride;
  std::vector<NutsWindow> windows;
  windows.reserve(states_.size());
  for (const auto& state : states_) windows.push_back(std::exchange(state->window, {}));
  return windows;
}

std::vector<std::span<const double>> NutsKernel::gradients() {
  std::vector<std::span<const double>> found;
  found.reserve(states_.size());
  for (const auto& state : states_) found.emplace_back(state->trajectory.current().gradient);
  return found;
}

double NutsKernel::leapfrog_cost() const {
  return batches_[0]->cost() + metric_.cost() + 150e-9 + 4e-9 * static_cast<double>(metric_.dimension());
}

void NutsKernel::drive(const Slice& slice) {
  const double start = now();
  const double cost = leapfrog_cost();
  Workspace& workspace = context_.team.workspace(slice.thread);
  std::vector<ChainState*> moving;
  for (std::size_t index = slice.batch; index < states_.size(); index += slice.batches)
    moving.push_back(states_[index].get());
  std::vector<GradientRequest> requests;
  for (Pacer pacer;;) {
    std::erase_if(moving, [&](const ChainState* state) { return !state->chain->is_short_of(slice.limit); });
    if (moving.empty()) break;
    requests.clear();
    for (ChainState* state : moving) {
      PhasePoint& point = next_point(*state);
      requests.push_back({point.position, point.gradient, &state->outcome});
    }
    batches_[slice.batch]->evaluate(requests, slice.thread);
    for (ChainState* state : moving) {
      resume(*state, workspace);
      pacer.note_work(cost + state->chain->take_drawing_seconds());
    }
    if (pacer.clock_is_due() && (now() >= slice.deadline || context_.monitor.expired())) break;
  }
  states_[slice.batch]->seconds += now() - start;
}

PhasePoint& NutsKernel::next_point(ChainState& state) const {
  const Chain& chain = *state.chain;
  if (!jumps_.empty() && state.jumps_done <= chain.step()) {
    const PhasePoint& point = state.trajectory.current();
    RandomStream random(chain.key(), Purpose::Jump, chain.step());
    state.landing = point;
    const double log_jacobian = jumps_.propose(random, state.landing.position);
    if (log_jacobian > -infinity) {
      state.height_to_reach = point.log_density - log_jacobian + std::log(random.uniform());
      return state.landing;
    }
    state.jumps_done = chain.step() + 1;
  }
  if (!std::exchange(state.is_under_way, true))
    state.trajectory.begin(state.tuning, RandomStream(chain.key(), Purpose::Trajectory, chain.step()));
  return state.trajectory.pending();
}

void NutsKernel::resume(ChainState& state, Workspace& workspace) const {
  ++state.slice_rounds;
  if (const std::optional<double> height = std::exchange(state.height_to_reach, std::nullopt)) {
    // A jump that is over is saved before its step is, so it may leave no trace but a fault.
    if (classify(state.outcome) == Verdict::Failed && !state.chain->note_outcome(state.outcome, nullptr))
      return;
    state.landing.log_density = state.outcome.value;
    if (classify(state.outcome) == Verdict::Open && state.outcome.value > *height)
      state.trajectory.current() = state.landing;
    state.jumps_done = state.chain->step() + 1;
    return;
  }
  ++state.gradients;
  if (!state.chain->note_outcome(state.outcome, nullptr)) return;
  state.trajectory.pending().log_density = state.outcome.value;
  if (state.trajectory.resume(classify(state.outcome) == Verdict::Open)) end_step(state, workspace);
}

void NutsKernel::end_step(ChainState& state, Workspace& workspace) const {
  const TrajectoryReport& report = state.trajectory.report();
  const PhasePoint& point = state.trajectory.current();
  Chain& chain = *state.chain;
  state.is_under_way = false;
  NutsCounts& counts = state.counts;
  ++counts.steps;
  counts.gradients += state.gradients;
  chain.statistics()[0] += static_cast<double>(std::exchange(state.gradients, 0));
  chain.statistics()[1] = point.energy;
  counts.moved += report.moved ? 1 : 0;
  counts.divergences += report.diverged ? 1 : 0;
  counts.refined += report.refined ? 1 : 0;
  counts.saturated += report.leapfrog_steps + 1 == 1 << state.tuning.max_depth ? 1 : 0;

  if (target_) {
    // The rule is Robbins and Monro's. Near the target, acceptance falls about as the square of the size.
    const double gain = 0.4 / (1 - *target_) / (1 + static_cast<double>(state.adapted_steps++) / 4);
    const double change = std::max(gain * (report.acceptance - *target_), -1.5);
    state.tuning.step_size = std::clamp(state.tuning.step_size * std::exp(change), 1e-30, 1e3);
  }
  if (window_stride_ > 0 && chain.step() % window_stride_ == 0) state.window.add(point, report.met_wall);
  // The depth counts whole doublings, as Stan's does, so it is the greatest only for a saturated tree.
  const auto depth =
      static_cast<std::uint8_t>(std::bit_width(static_cast<unsigned>(report.leapfrog_steps) + 1) - 1);
  if (!chain.end_step({report.acceptance, depth, report.diverged})) return;
  std::ranges::copy(point.position, chain.point().unconstrained.begin());
  context_.density.reset(chain.point());
  chain.keep(point.log_density, workspace);
}

std::int64_t NutsKernel::end_slice(double /*seconds*/) {
  std::int64_t rounds = 0;
  for (const auto& state : states_) rounds += std::exchange(state->slice_rounds, 0);
  return rounds;
}

NutsCounts NutsKernel::total() const {
  NutsCounts sum;
  for (const auto& state : states_) {
    for (const auto field : {&NutsCounts::steps, &NutsCounts::moved, &NutsCounts::gradients,
                             &NutsCounts::divergences, &NutsCounts::refined, &NutsCounts::saturated})
      sum.*field += state->counts.*field;
  }
  return sum;
}

NutsCounts NutsKernel::take_counts() {
  const NutsCounts sum = total();
  for (const auto& state : states_) state->counts = {};
  return sum;
}

void NutsKernel::begin_sampling() {
  take_counts();
  for (const auto& state : states_) state->seconds = 0;
}

Health NutsKernel::health() const {
  const NutsCounts counts = total();
  const bool is_saturated = 2 * counts.saturated > counts.steps;
  return {
      .cost = static_cast<double>(counts.gradients) * leapfrog_cost(),
      .is_saturated = is_saturated,
      .advice =
          is_saturated
              ? "most trajectories reach their greatest length, as they do along a long, bent ridge, so "
                "raise `--max-depth`, or reparameterise what the data cannot tell apart"
              : "NUTS as it was tuned moves slowly here, as it does in a narrow neck or a long tail, so try "
                "another seed, or write hierarchical effects the other way, centred or not"};
}

void NutsKernel::report(Result& result, const DrawCounts& draws) const {
  const NutsCounts counts = total();
  const NutsTuning& tuning = states_[0]->tuning;
  result.variances = metric_.variances();
  result.steps = counts.steps;
  result.accepted = counts.moved;
  const std::vector<Term>& terms = context_.density.info().terms;
  StageReport stage{.name = "gradient",
                    .tier = std::ranges::max(terms, {}, &Term::tier).tier,
                    .evaluations = counts.gradients,
                    .tested = counts.steps,
                    .passed = counts.moved,
                    .cost = batches_[0]->cost()};
  for (const auto& state : states_) stage.seconds += state->seconds;
  result.stages = {stage};
  const char* kind = !metric_.dense.empty() ? "dense" : metric_.stretches.empty() ? "diagonal" : "low-rank";
  result.nuts = {.metric = kind,
                 .rank = static_cast<int>(metric_.stretches.size()),
                 .step_size = tuning.step_size,
                 .divergences = draws.divergent,
                 .refined = counts.refined,
                 .saturated = draws.by_tree_depth.at(tuning.max_depth),
                 .max_depth = tuning.max_depth};
}

void NutsKernel::save_tuning(const Archive& archive) {
  metric_.serialize(archive);
  archive("jumps", jumps_);
}

// A trajectory that is under way is left out. It begins again from the same point, with the same numbers.
void NutsKernel::serialize(const Archive& archive) {
  archive.each(states_.size(), [&](const Archive& chain, std::size_t index) {
    ChainState& state = *states_[index];
    PhasePoint& point = state.trajectory.current();
    NutsTuning& tuning = state.tuning;
    NutsCounts& counts = state.counts;
    chain("position", point.position, "gradient", point.gradient, "log_density", point.log_density,
          "step_size", tuning.step_size, "max_depth", tuning.max_depth, "max_halvings", tuning.max_halvings,
          "adapted_steps", state.adapted_steps, "steps", counts.steps, "moved", counts.moved, "gradients",
          counts.gradients, "divergences", counts.divergences, "refined", counts.refined, "saturated",
          counts.saturated, "window", state.window, "jumps_done", state.jumps_done);
    const std::size_t dimension = metric_.dimension();
    const std::size_t values = state.window.log_densities.size() * dimension;
    chain.require(point.position.size() == dimension && point.gradient.size() == dimension &&
                      tuning.max_depth >= 1 && tuning.max_depth <= 20 && tuning.max_halvings <= 20 &&
                      state.window.positions.size() == values && state.window.gradients.size() == values,
                  "its trajectories do not suit the model");
  });
}

}  // namespace dampc::sampler
