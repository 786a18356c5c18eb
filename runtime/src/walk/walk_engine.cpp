#include "walk/walk_engine.hpp"

#include <algorithm>

#include "sampling/stage_report.hpp"
#include "walk/walk_course.hpp"

namespace dampc::sampler {
namespace {

void add(Mileage& sum, const Mileage& part) {
  sum.steps += part.steps;
  sum.costly_steps += part.costly_steps;
  sum.tours += part.tours;
}

void evaluate_surrogates(const Density& density, const Kernel& kernel, Point& point, Workspace& workspace) {
  point.terms.resize(density.info().terms.size());
  for (const Check& check : kernel.checks) {
    if (!check.is_surrogate || check.sign < 0) continue;
    const Outcome outcome = evaluate_term(density, check.term, point, workspace);
    point.terms[check.term] = classify(outcome) == Verdict::Open ? outcome.value : -infinity;
  }
}

}  // namespace

WalkEngine::WalkEngine(const Setting& setting, Chains chains, Method method, Kernel kernel, Model screened)
    : setting_(setting),
      screened_(std::move(screened)),
      density_(screened_ ? *screened_ : setting.density),
      method_(method),
      kernel_(std::move(kernel)),
      scheduler_(density_.info(), kernel_, setting.options, setting.team.size()),
      flow_(setting, density_, chains, [this] { return course_of(kernel_); }) {
  for (const auto& chain : chains) {
    evaluate_surrogates(density_, kernel_, chain->point(), setting.team.workspace(0));
    walkers_.push_back(std::make_unique<Walker>(density_, kernel_, *chain));
    convoys_.push_back(std::make_unique<Convoy>(density_, kernel_, setting.team, setting.monitor));
  }
}

void WalkEngine::reset_tally() {
  for (const auto& walker : walkers_) walker->tally() = Tally(kernel_);
}

Tally WalkEngine::tally() const {
  Tally sum(kernel_);
  for (const auto& walker : walkers_) sum += walker->tally();
  return sum;
}

std::size_t WalkEngine::begin_slice() {
  const auto usage = [&](std::size_t term) {
    Usage sum;
    for (const auto& convoy : convoys_) sum += convoy->executor().usage(term);
    return sum;
  };
  if (flow_.choose(usage)) {
    shape_ = {.strategy = Prefetch::Flow, .width = setting_.team.size()};
    return 1;
  }
  const Schedule schedule = scheduler_.next(walkers_);
  shape_ = schedule.shape;
  for (const auto& convoy : convoys_) convoy->walkers().clear();
  for (std::size_t index = 0; index < walkers_.size(); ++index)
    convoys_[index % schedule.convoys]->walkers().push_back(walkers_[index].get());
  return schedule.convoys;
}

void WalkEngine::drive(const Shift& shift) {
  Flow* const flow = flow_.chosen();
  if (flow == nullptr)
    return convoys_[shift.convoy]->drive(shift.limit, shape_, shift.deadline, shift.thread);
  if (!replay_) replay_ = std::make_unique<Convoy>(flow->recall(), kernel_, setting_.team, setting_.monitor);
  flow->drive(shift, [&](std::size_t chain, std::int64_t until) {
    replay_->walkers() = {walkers_[chain].get()};
    replay_->drive(until, {}, infinity, shift.thread);
  });
}

std::int64_t WalkEngine::end_slice(double seconds) {
  Mileage done;
  for (const auto& walker : walkers_) add(done, std::exchange(walker->mileage(), {}));
  if (Flow* const flow = flow_.chosen()) {
    done.tours = flow->take_rounds();
  } else {
    scheduler_.observe(done, seconds);
  }
  add(mileage_by_shape_[{shape_.strategy, shape_.width}], done);
  return done.tours;
}

void WalkEngine::begin_sampling() {
  reset_tally();
  for (const auto& walker : walkers_) walker->term_sample() = {};
  mileage_by_shape_.clear();
  flow_.begin_sampling();
  for (const auto& convoy : convoys_) convoy->executor().reset_usage();
}

std::string WalkEngine::advice() const {
  return "the posterior may be improper, or have a shape that a random walk cannot explore, so check the "
         "priors or reparameterise";
}

std::vector<StageReport> WalkEngine::stage_reports(const Tally& counts) const {
  const std::vector<Passage> passages = counts.passages(kernel_.order);
  std::vector<StageReport> reports;
  for (const std::size_t index : kernel_.order) {
    StageReport& report = reports.emplace_back(report_of(kernel_.plan[index], info()));
    report.tested = passages[index].tested;
    report.passed = passages[index].passed;
    for (const auto& convoy : convoys_) add_usage(report, kernel_.plan[index], convoy->executor());
    flow_.add_usage(report, kernel_.plan[index]);
  }
  return reports;
}

void WalkEngine::report(Result& result) const {
  const Tally counts = tally();
  result.method = method_;
  result.scale = kernel_.proposal.scale;
  result.steps = counts.total().steps + counts.bypass.steps;
  result.accepted = counts.total().accepted + counts.bypass.accepted;
  result.bypass = {.steps = counts.bypass.steps, .accepted = counts.bypass.accepted};
  result.subchain.assign(kernel_.subchain.begin() + (kernel_.proposal.draw ? 1 : 0), kernel_.subchain.end());
  result.stages = stage_reports(counts);
  const std::vector<Passage> passages = counts.passages(kernel_.order);
  for (const Check& check : kernel_.checks) {
    const auto surrogate =
        std::ranges::find(result.surrogates, info().terms[check.term].factor, &SurrogateReport::name);
    if (!check.is_surrogate || surrogate == result.surrogates.end()) continue;
    const Passage& passage = passages[check.stage];
    surrogate->is_used = true;
    (check.sign > 0 ? surrogate->passed : surrogate->upheld) =
        static_cast<double>(passage.passed) / static_cast<double>(passage.tested);
  }
  std::vector<const TermSample*> samples;
  samples.reserve(walkers_.size());
  for (const auto& walker : walkers_) samples.push_back(&walker->term_sample());
  compare_surrogates(setting_.density.info(), samples, result.surrogates);

  std::int64_t most_steps = 0;
  for (const auto& [shape, done] : mileage_by_shape_) {
    if (done.steps <= most_steps) continue;
    most_steps = done.steps;
    const std::int64_t tours =
        shape.first == Prefetch::Off ? done.steps : std::max<std::int64_t>(done.tours, 1);
    result.prefetch = {.strategy = shape.first,
                       .width = shape.second,
                       .steps_per_tour = static_cast<double>(done.steps) / static_cast<double>(tours)};
  }
}

}  // namespace dampc::sampler
