#include "nuts/nuts_engine.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "dampc/error.hpp"
#include "sampling/pacer.hpp"
#include "sampling/verdict.hpp"

namespace dampc::sampler {

NutsEngine::NutsEngine(const Setting& setting, Chains chains, const Gradient& gradient)
    : setting_(setting), metric_{.scales = std::vector(setting.density.info().dimension, 1.0)} {
  const std::size_t convoys = convoy_count(setting, gradient.info().row_cost, gradient.info().chunks);
  while (convoys_.size() < convoys)
    convoys_.push_back(std::make_unique<Differentiator>(gradient, setting.team));
  for (const auto& chain : chains) {
    Lane& lane = *lanes_.emplace_back(std::make_unique<Lane>(
        Lane{.chain = chain.get(), .trajectory = Trajectory(metric_, metric_.dimension())}));
    std::ranges::copy(chain->point().unconstrained, lane.trajectory.current().position.begin());
  }
  differentiate_in_place();
}

void NutsEngine::differentiate_in_place() {
  std::vector<GradientRequest> requests;
  for (const auto& lane : lanes_) {
    PhasePoint& point = lane->trajectory.current();
    requests.push_back({point.position, point.gradient, &lane->outcome});
  }
  convoys_[0]->evaluate(requests, 0);
  for (const auto& lane : lanes_) {
    if (classify(lane->outcome) != Verdict::Open)
      throw Error("the gradient fails at a point where the density does not: " +
                  describe(lane->outcome, nullptr));
    lane->trajectory.current().log_density = lane->outcome.value;
  }
}

void NutsEngine::limit(int most_depth, int most_halvings) {
  for (const auto& lane : lanes_) {
    lane->tuning.most_depth = most_depth;
    lane->tuning.most_halvings = most_halvings;
  }
}

void NutsEngine::adapt_step_sizes(double target) {
  target_ = target;
  for (const auto& lane : lanes_) lane->adapted_steps = 0;
}

void NutsEngine::freeze_step_size() {
  target_.reset();
  double mean = 0;
  for (const auto& lane : lanes_)
    mean += std::log(lane->tuning.step_size) / static_cast<double>(lanes_.size());
  for (const auto& lane : lanes_) lane->tuning.step_size = std::exp(mean);
}

void NutsEngine::scale_step_size(double factor) {
  for (const auto& lane : lanes_) lane->tuning.step_size *= factor;
}

void NutsEngine::recall_stragglers(double gap) {
  const auto height = [](const auto& lane) { return lane->trajectory.current().log_density; };
  const auto& highest = *std::ranges::max_element(lanes_, {}, height);
  for (const auto& lane : lanes_) {
    if (height(lane) >= height(highest) - gap) continue;
    lane->trajectory.current() = highest->trajectory.current();
    lane->tuning = highest->tuning;
  }
}

std::vector<NutsWindow> NutsEngine::open_windows(std::int64_t stride) {
  window_stride_ = stride;
  std::vector<NutsWindow> windows;
  windows.reserve(lanes_.size());
  for (const auto& lane : lanes_) windows.push_back(std::exchange(lane->window, {}));
  return windows;
}

std::vector<std::span<const double>> NutsEngine::gradients() {
  std::vector<std::span<const double>> found;
  found.reserve(lanes_.size());
  for (const auto& lane : lanes_) found.emplace_back(lane->trajectory.current().gradient);
  return found;
}

double NutsEngine::leap_cost() const {
  return convoys_[0]->cost() + metric_.cost() + 150e-9 + 4e-9 * static_cast<double>(metric_.dimension());
}

void NutsEngine::drive(const Shift& shift) {
  const double start = now();
  const double cost = leap_cost();
  Workspace& workspace = setting_.team.workspace(shift.thread);
  std::vector<Lane*> moving;
  for (std::size_t index = shift.convoy; index < lanes_.size(); index += shift.convoys)
    moving.push_back(lanes_[index].get());
  std::vector<GradientRequest> requests;
  for (Pacer pacer;;) {
    std::erase_if(moving, [&](const Lane* lane) { return !lane->chain->is_short_of(shift.limit); });
    if (moving.empty()) break;
    requests.clear();
    for (Lane* lane : moving) {
      if (!std::exchange(lane->is_under_way, true))
        lane->trajectory.begin(lane->tuning,
                               RandomStream(lane->chain->key(), Purpose::Trajectory, lane->chain->step()));
      PhasePoint& point = lane->trajectory.pending();
      requests.push_back({point.position, point.gradient, &lane->outcome});
    }
    convoys_[shift.convoy]->evaluate(requests, shift.thread);
    for (Lane* lane : moving) {
      resume(*lane, workspace);
      pacer.note_work(cost + lane->chain->take_drawing_seconds());
    }
    if (pacer.clock_is_due() && (now() >= shift.deadline || setting_.monitor.expired())) break;
  }
  lanes_[shift.convoy]->seconds += now() - start;
}

void NutsEngine::resume(Lane& lane, Workspace& workspace) const {
  ++lane.gradients;
  ++lane.slice_rounds;
  if (!lane.chain->witness(lane.outcome, nullptr)) return;
  lane.trajectory.pending().log_density = lane.outcome.value;
  if (lane.trajectory.resume(classify(lane.outcome) == Verdict::Open)) end_step(lane, workspace);
}

void NutsEngine::end_step(Lane& lane, Workspace& workspace) const {
  const TrajectoryReport& report = lane.trajectory.report();
  const PhasePoint& point = lane.trajectory.current();
  Chain& chain = *lane.chain;
  lane.is_under_way = false;
  NutsCounts& counts = lane.counts;
  ++counts.steps;
  counts.gradients += std::exchange(lane.gradients, 0);
  counts.moved += report.moved ? 1 : 0;
  counts.divergences += report.diverged ? 1 : 0;
  counts.refined += report.refined ? 1 : 0;
  counts.saturated += report.leaps + 1 == 1 << lane.tuning.most_depth ? 1 : 0;

  if (target_) {
    // Robbins and Monro's rule. A step's acceptance falls about as the square of its size nears the target's.
    const double gain = 0.4 / (1 - *target_) / (1 + static_cast<double>(lane.adapted_steps++) / 4);
    const double change = std::max(gain * (report.acceptance - *target_), -1.5);
    lane.tuning.step_size = std::clamp(lane.tuning.step_size * std::exp(change), 1e-30, 1e3);
  }
  if (window_stride_ > 0 && chain.step() % window_stride_ == 0) {
    NutsWindow& window = lane.window;
    window.positions.insert(window.positions.end(), point.position.begin(), point.position.end());
    window.gradients.insert(window.gradients.end(), point.gradient.begin(), point.gradient.end());
    window.log_densities.push_back(point.log_density);
    window.walls += report.met_wall ? 1 : 0;
  }
  if (!chain.end_step({report.acceptance, static_cast<std::uint8_t>(report.depth), report.diverged})) return;
  std::ranges::copy(point.position, chain.point().unconstrained.begin());
  setting_.density.reset(chain.point());
  chain.keep(point.log_density, workspace);
}

std::int64_t NutsEngine::end_slice(double /*seconds*/) {
  std::int64_t rounds = 0;
  for (const auto& lane : lanes_) rounds += std::exchange(lane->slice_rounds, 0);
  return rounds;
}

NutsCounts NutsEngine::total() const {
  NutsCounts sum;
  for (const auto& lane : lanes_) {
    for (const auto field : {&NutsCounts::steps, &NutsCounts::moved, &NutsCounts::gradients,
                             &NutsCounts::divergences, &NutsCounts::refined, &NutsCounts::saturated})
      sum.*field += lane->counts.*field;
  }
  return sum;
}

NutsCounts NutsEngine::take_counts() {
  const NutsCounts sum = total();
  for (const auto& lane : lanes_) lane->counts = {};
  return sum;
}

void NutsEngine::begin_sampling() {
  take_counts();
  for (const auto& lane : lanes_) lane->seconds = 0;
}

Health NutsEngine::health() const {
  const NutsCounts counts = total();
  return {.cost = static_cast<double>(counts.gradients) * leap_cost(),
          .divergences = counts.divergences,
          .is_saturated = 2 * counts.saturated > counts.steps};
}

std::string NutsEngine::advice() const {
  if (health().is_saturated) {
    return "most trajectories reach their greatest length, as they do if the posterior is improper or the "
           "data cannot tell some parameters apart, so give every parameter a proper prior";
  }
  return "the posterior may be improper, or have a narrow neck or very long tails, so check the priors, and "
         "write hierarchical effects as a scale times standard normals";
}

void NutsEngine::report(Result& result) const {
  const NutsCounts counts = total();
  result.method = Method::Nuts;
  result.steps = counts.steps;
  result.accepted = counts.moved;
  const std::vector<Term>& terms = setting_.density.info().terms;
  StageReport stage{.name = "gradient",
                    .tier = std::ranges::max(terms, {}, &Term::tier).tier,
                    .evaluations = counts.gradients,
                    .tested = counts.steps,
                    .passed = counts.moved,
                    .cost = convoys_[0]->cost()};
  for (const auto& lane : lanes_) stage.seconds += lane->seconds;
  result.stages = {stage};
  const char* kind = !metric_.dense.empty() ? "dense" : metric_.stretches.empty() ? "diagonal" : "low-rank";
  result.nuts = {.metric = kind,
                 .rank = static_cast<int>(metric_.stretches.size()),
                 .step_size = lanes_[0]->tuning.step_size,
                 .divergences = counts.divergences,
                 .refined = counts.refined,
                 .saturated = counts.saturated};
}

}  // namespace dampc::sampler
