#include "fit/fit_engine.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "fit/fit_course.hpp"
#include "sampling/stage_report.hpp"
#include "sampling/verdict.hpp"

namespace dampc::sampler {
namespace {

/// The points in a pass beyond which sharing it gains no more.
constexpr std::size_t full_pass = 16;
/// Long stays come in the tails, so beyond this mean, and twice what the trial promised, NUTS does better
/// there.
constexpr double disappointing_stay = 6;

}  // namespace

FitEngine::FitEngine(const Setting& setting, Chains chains, Fit fit, double efficiency)
    : setting_(setting),
      fit_(std::move(fit)),
      efficiency_(efficiency),
      lanes_(chains.size()),
      flow_(setting, setting.density, chains, [this] { return course_of(fit_, convoys_[0]->stage()); }) {
  const ModelInfo& info = setting.density.info();
  for (std::size_t index = 0; index < chains.size(); ++index) {
    Lane& lane = lanes_[index];
    lane.chain = chains[index].get();
    lane.scratch = padded<double>(info.dimension);
    lane.log_density = sum_terms(info, lane.chain->point());
    lane.log_fit = fit_.log_density(lane.chain->point().unconstrained, lane.scratch);
  }
  const Term& heaviest = *std::ranges::max_element(info.terms, {}, &Term::row_cost);
  const std::size_t convoys = convoy_count(setting, heaviest.row_cost, heaviest.chunks);
  while (convoys_.size() < convoys)
    convoys_.push_back(std::make_unique<WholeDensity>(setting.density, setting.team));
  if (setting.options.prefetch == Prefetch::Off) return;
  // Work that is not a pass over rows is shared out point by point, so each thread should have a few.
  const std::size_t points = std::max(full_pass * convoys, 2 * static_cast<std::size_t>(setting.team.size()));
  width_ = setting.options.width.value_or((points + chains.size() - 1) / chains.size());
}

double FitEngine::step_cost() const { return convoys_[0]->stage().cost + 2 * fit_.cost(); }

std::size_t FitEngine::begin_slice() {
  const auto usage = [&](std::size_t term) {
    Usage sum;
    for (const auto& convoy : convoys_) sum += convoy->executor().usage(term);
    return sum;
  };
  return flow_.choose(usage) ? 1 : convoys_.size();
}

void FitEngine::drive(const Shift& shift) {
  Flow* const flow = flow_.chosen();
  if (flow == nullptr) return take_steps(shift, *convoys_[shift.convoy]);
  if (!replay_) replay_ = std::make_unique<WholeDensity>(flow->recall(), setting_.team);
  flow->drive(shift, [&](std::size_t chain, std::int64_t until) {
    flow_steps_ += until - lanes_[chain].chain->step();
    take_steps({.convoy = chain,
                .convoys = lanes_.size(),
                .limit = until,
                .deadline = infinity,
                .thread = shift.thread},
               *replay_);
  });
}

void FitEngine::take_steps(const Shift& shift, WholeDensity& density) {
  std::vector<Evaluation*> batch;
  for (;;) {
    batch.clear();
    for (std::size_t index = shift.convoy; index < lanes_.size(); index += shift.convoys)
      look_ahead(lanes_[index], shift.limit, batch);
    if (batch.empty()) return;
    density.evaluate(batch, shift.thread);
    for (std::size_t index = shift.convoy; index < lanes_.size(); index += shift.convoys) {
      commit(lanes_[index], setting_.team.workspace(shift.thread));
      density.executor().pacer().note_work(lanes_[index].chain->take_drawing_seconds());
    }
    if (density.executor().pacer().clock_is_due() && (now() >= shift.deadline || setting_.monitor.expired()))
      return;
  }
}

void FitEngine::look_ahead(Lane& lane, std::int64_t limit, std::vector<Evaluation*>& batch) const {
  if (!lane.chain->is_short_of(limit)) return;
  ++lane.slice_rounds;
  const std::size_t full = batch.size() + width_;
  // A bypass step must wait until the chain gets there, so the queue is bounded to what a few rounds clear.
  for (std::size_t place = 0; batch.size() < full && place < 4 * width_; ++place) {
    const std::int64_t number = lane.chain->step() + static_cast<std::int64_t>(place);
    if (number == limit) return;
    if (place == lane.ahead.size()) {
      if (lane.spare.empty())
        lane.spare.push_back(
            std::make_unique<Step>(Step{.evaluation = {.point = padded_point(setting_.density.info())}}));
      Step& step = *lane.ahead.emplace_back(std::move(lane.spare.back()));
      lane.spare.pop_back();
      step.number = number;
      step.bypasses = is_bypass_step(lane.chain->key(), number);
      step.is_evaluated = false;
    }
    Step& step = *lane.ahead[place];
    if (step.is_evaluated || (step.bypasses && place > 0)) continue;
    propose(lane, step);
    step.is_evaluated = true;
    batch.push_back(&step.evaluation);
  }
}

void FitEngine::propose(Lane& lane, Step& step) const {
  std::vector<double>& x = step.evaluation.point.unconstrained;
  propose_from_fit(fit_, {lane.chain->key(), step.number}, step.bypasses, lane.chain->point().unconstrained,
                   x, lane.scratch);
  step.log_fit = fit_.log_density(x, lane.scratch);
}

void FitEngine::commit(Lane& lane, Workspace& workspace) const {
  Chain& chain = *lane.chain;
  Counts& counts = lane.counts;
  auto next = lane.ahead.begin();
  for (; next != lane.ahead.end() && (*next)->is_evaluated && !chain.failure(); ++next) {
    Step& step = **next;
    Evaluation& proposal = step.evaluation;
    if (!chain.witness(proposal.outcome, proposal.term)) break;
    const double log_ratio =
        proposal.value - lane.log_density - (step.bypasses ? 0 : step.log_fit - lane.log_fit);
    const bool accepted = passes(log_ratio, [&] { return step_uniform(chain.key(), step.number, 0); });
    ++counts.steps;
    ++counts.stay;
    if (step.bypasses) ++counts.bypass.steps;
    if (accepted) {
      std::swap(chain.point(), proposal.point);
      lane.log_density = proposal.value;
      lane.log_fit = step.log_fit;
      ++counts.accepted;
      if (step.bypasses) ++counts.bypass.accepted;
      if (!step.bypasses)
        counts.square_stays += std::pow(static_cast<double>(std::exchange(counts.stay, 0)), 2);
    }
    if (chain.end_step({.acceptance = accepted ? 1.0 : 0.0})) chain.keep(lane.log_density, workspace);
    lane.spare.push_back(std::move(*next));
  }
  lane.ahead.erase(lane.ahead.begin(), next);
}

std::int64_t FitEngine::end_slice(double /*seconds*/) {
  std::int64_t rounds = 0;
  for (Lane& lane : lanes_) rounds += std::exchange(lane.slice_rounds, 0);
  if (Flow* const flow = flow_.chosen()) {
    rounds = flow->take_rounds();
    flow_rounds_ += rounds;
  }
  lanes_[0].counts.rounds += rounds;
  return rounds;
}

void FitEngine::begin_sampling() {
  for (Lane& lane : lanes_) lane.counts = {};
  flow_steps_ = flow_rounds_ = 0;
  flow_.begin_sampling();
  for (const auto& convoy : convoys_) convoy->executor().reset_usage();
}

FitEngine::Counts FitEngine::total() const {
  Counts sum;
  for (const Lane& lane : lanes_) {
    sum.steps += lane.counts.steps;
    sum.accepted += lane.counts.accepted;
    sum.bypass.steps += lane.counts.bypass.steps;
    sum.bypass.accepted += lane.counts.bypass.accepted;
    sum.square_stays += lane.counts.square_stays + std::pow(static_cast<double>(lane.counts.stay), 2);
    sum.rounds += lane.counts.rounds;
  }
  return sum;
}

Health FitEngine::health() const {
  const Counts counts = total();
  const auto steps = static_cast<double>(counts.steps);
  // The mean stay of a step's state is the autocorrelation time, which good weights put near 2 / efficiency.
  return {.cost = steps * step_cost(),
          .is_disappointing = counts.square_stays > (disappointing_stay + 2 * 2 / efficiency_) * steps};
}

std::string FitEngine::advice() const {
  return "the posterior has a region that the fitted density misses, or is improper, so check the priors or "
         "try another method";
}

void FitEngine::report(Result& result) const {
  const Counts counts = total();
  result.method = Method::Fit;
  result.scale = walk_scale(fit_.dimension());
  result.steps = counts.steps;
  result.accepted = counts.accepted;
  result.bypass = counts.bypass;
  StageReport& stage = result.stages.emplace_back(report_of(convoys_[0]->stage(), setting_.density.info()));
  stage.tested = counts.steps;
  stage.passed = counts.accepted;
  for (const auto& convoy : convoys_) add_usage(stage, convoy->stage(), convoy->executor());
  flow_.add_usage(stage, convoys_[0]->stage());
  const bool flowed = 2 * flow_steps_ > counts.steps;
  const std::int64_t steps = flowed ? flow_steps_ : counts.steps - flow_steps_;
  const std::int64_t rounds = flowed ? flow_rounds_ : counts.rounds - flow_rounds_;
  if ((width_ == 1 && !flowed) || rounds == 0) return;
  result.prefetch = {.strategy = flowed ? Prefetch::Flow : Prefetch::Ahead,
                     .width = flowed ? setting_.team.size() : static_cast<int>(width_),
                     .steps_per_tour = static_cast<double>(steps) / static_cast<double>(rounds)};
}

}  // namespace dampc::sampler
