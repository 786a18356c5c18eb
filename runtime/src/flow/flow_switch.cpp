#include "flow/flow_switch.hpp"

#include <algorithm>
#include <utility>

namespace dampc::sampler {
namespace {

/// Of the costliest term: where there are threads to spare, and where each could have a chain to itself and
/// only the waiting at the end of a slice is saved.
constexpr double least_seconds_to_speculate = 300e-6;
constexpr double least_seconds_to_pool = 5e-3;
/// What the thread that keeps the books spends on an evaluation, beside doing it or handing it over.
constexpr double bookkeeping_seconds = 3e-6;
constexpr std::int64_t evaluations_to_trust = 8;

}  // namespace

FlowSwitch::FlowSwitch(const Setting& setting, const Density& density, Chains chains,
                       Flow::CourseMaker make_course)
    : setting_(setting), density_(density), chains_(chains), make_course_(std::move(make_course)) {
  for (const Term& term : density.info().terms) costs_.push_back(term.point_cost);
}

bool FlowSwitch::suits(const std::function<Usage(std::size_t)>& own) {
  const Options& options = setting_.options;
  const int threads = setting_.team.size();
  if (options.prefetch != Prefetch::Auto || options.width || threads == 1) return false;
  double greatest = 0;
  double seconds = 0;
  double serial_seconds = 0;
  for (std::size_t index = 0; index < costs_.size(); ++index) {
    Usage used = own(index);
    const auto count = static_cast<double>(used.evaluations + (flow_ ? flow_->needs(index) : 0));
    if (flow_) used += flow_->usage(index);
    if (used.evaluations >= evaluations_to_trust)
      costs_[index] = used.seconds / static_cast<double>(used.evaluations);
    // Rows gain more by sharing a pass.
    const Term& term = density_.info().terms[index];
    if (term.point_cost > term.row_cost) greatest = std::max(greatest, costs_[index]);
    seconds += count * costs_[index];
    serial_seconds += count * (std::min(costs_[index], least_seconds_for_worker) + bookkeeping_seconds);
  }
  // A change either way loses what was evaluated ahead, so it needs a margin.
  const double margin = is_on_ ? 1.5 : 1;
  // Until some costly steps have been seen, the brief ones say nothing.
  if (seconds < evaluations_to_trust * greatest && serial_seconds < evaluations_to_trust * greatest)
    serial_seconds = 0;
  const double least = threads > options.chains ? least_seconds_to_speculate : least_seconds_to_pool;
  return greatest * margin >= least &&
         2 * serial_seconds * std::min(threads, options.chains) <= seconds * margin;
}

bool FlowSwitch::choose(const std::function<Usage(std::size_t)>& own) {
  const bool was_on = std::exchange(is_on_, suits(own));
  if (was_on && !is_on_) flow_->stop();
  if (is_on_ && !flow_) {
    flow_ = std::make_unique<Flow>(setting_, density_, chains_, make_course_);
    if (is_sampling_) flow_->begin_sampling();
  }
  return is_on_;
}

// A point that was dropped before the stage's costliest term has cost next to nothing, and is not counted.
void FlowSwitch::add_usage(StageReport& report, const Stage& stage) const {
  if (!flow_) return;
  std::size_t costliest = stage.summands.front().term;
  for (const Summand& summand : stage.summands) {
    if (summand.sign < 0) continue;
    report.seconds += flow_->usage(summand.term).seconds;
    if (costs_[summand.term] > costs_[costliest]) costliest = summand.term;
  }
  const std::int64_t unneeded = flow_->usage(costliest).evaluations - flow_->needs(costliest);
  report.evaluations += flow_->needs(stage.summands.front().term) + std::max<std::int64_t>(unneeded, 0);
}

void FlowSwitch::begin_sampling() {
  is_sampling_ = true;
  if (flow_) flow_->begin_sampling();
}

}  // namespace dampc::sampler
