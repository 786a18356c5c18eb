#include "drawing.hpp"

#include <algorithm>

#include "record/archive.hpp"
#include "record/recorder.hpp"
#include "verify_options.hpp"

namespace dampc::record {

void transfer(Archive& archive, FitReport& fit) {
  archive(fit.components, fit.is_skewed, fit.efficiency, fit.pareto_k, fit.evaluations);
}

void transfer(Archive& archive, sampler::Decision& decision) {
  archive.choice(decision.ending, Ending::Diverged);
  archive(decision.warning);
}

}  // namespace dampc::record

namespace dampc::sampler {
namespace {

constexpr std::int64_t first_audit = 512;
/// A chain's rows go to the log when it has this many values, and at each checkpoint.
constexpr std::size_t values_to_log = 1 << 13;

}  // namespace

Drawing::Drawing(const Setting& setting, Warmup& warmup, Result& result)
    : setting_(setting),
      options_(setting.options),
      monitor_(setting.monitor),
      warmup_(warmup),
      result_(result),
      recorder_(setting.monitor.recorder()) {}

void Drawing::run() {
  if (recorder_ != nullptr && !recorder_->checkpoint().state.empty()) {
    restore();
    if (is_falling_back_) monitor_.begin_replay();
  } else {
    monitor_.begin_replay();
    warmup_.run();
    begin();
  }
  try {
    while (is_falling_back_ || !draw()) {
      if (!std::exchange(is_falling_back_, true) && recorder_ != nullptr) save(false);
      rule_.reset();
      warmup_.fall_back();
      is_falling_back_ = false;
      begin();
    }
  } catch (...) {
    count_seconds();
    throw;
  }
  count_seconds();
  result_.ending = decision_->ending;
  result_.doubt = decision_->warning;
  if (!decision_->warning.empty()) result_.warnings.push_back(decision_->warning);
}

void Drawing::begin() {
  Ensemble& ensemble = *warmup_.ensemble();
  if (!is_restoring_) {
    result_.warmup_steps = ensemble.step();
    result_.warmup_seconds = monitor_.run_seconds();
    next_audit_ = first_audit;
  }
  monitor_.end_replay();
  monitor_.progress().phase = Phase::Sampling;
  ensemble.begin_sampling();
  ensemble.record({.stride = result_.thin,
                   .as_draws = true,
                   .held = result_.held_columns,
                   .is_logged = recorder_ != nullptr});
  rule_.emplace(setting_, ensemble, warmup_.modes(), result_.held_columns);
}

bool Drawing::draw() {
  Ensemble& ensemble = *warmup_.ensemble();
  const std::int64_t start = result_.warmup_steps;
  const auto advance = [&](std::int64_t steps) {
    const auto fraction = [&](std::int64_t step) {
      const double draws = static_cast<double>(step - start) / static_cast<double>(result_.thin);
      return std::min(1.0, draws / rule_->expected_draws());
    };
    ensemble.advance(start + steps, fraction, [this] { pause(); });
  };
  while (!decision_) {
    const std::int64_t next_check = rule_->next_check() * result_.thin;
    if (next_audit_ > next_check) {
      advance(next_check);
      decision_ = rule_->check();
      continue;
    }
    advance(next_audit_);
    if (ensemble.engine().health().is_disappointing && warmup_.can_fall_back()) return false;
    next_audit_ *= 2;
  }
  return true;
}

void Drawing::pause() {
  if (recorder_ == nullptr) return;
  log_draws(values_to_log);
  if (recorder_->is_due()) save(false);
}

void Drawing::count_seconds() {
  if (was_finished_) return;
  result_.sampling_seconds = rule_ ? monitor_.run_seconds() - result_.warmup_seconds : 0;
}

void Drawing::log_draws(std::size_t least_values) {
  const Chains chains = warmup_.ensemble()->chains();
  for (std::size_t index = 0; index < chains.size(); ++index) {
    std::vector<double>& rows = chains[index]->unlogged();
    if (rows.size() < least_values) continue;
    recorder_->append(index, rows);
    rows.clear();
  }
}

void Drawing::save(bool is_last) {
  if (is_restoring_ || was_finished_) return;
  // Warm-up keeps its own progress, and a fall-back's begins from the state that was last saved.
  if (!rule_) return recorder_->save(is_last);
  if (!is_last) count_seconds();
  log_draws(1);
  const double start = now();
  record::Archive archive;
  transfer(archive);
  Ensemble& ensemble = *warmup_.ensemble();
  Result report = result_;
  ensemble.report_counts(report);
  recorder_->set_state({.bytes = archive.take_bytes(),
                        .draws = (*std::ranges::min_element(ensemble.chains(), {}, &Chain::draws))->draws(),
                        .is_void = is_falling_back_,
                        .is_finished = decision_.has_value()},
                       report);
  recorder_->save(is_last, now() - start);
}

void Drawing::restore() {
  is_restoring_ = true;
  record::Archive archive(recorder_->checkpoint().state, recorder_->is_native());
  transfer(archive);
  archive.finish();
  is_restoring_ = false;
  was_finished_ = decision_.has_value();
  if (!was_finished_) recorder_->adopt_state();
}

void Drawing::transfer(record::Archive& archive) {
  archive(result_.reason, result_.thin, result_.warmup_steps, result_.fit, result_.warmup_seconds,
          result_.trial_seconds, result_.sampling_seconds, next_audit_, is_falling_back_, decision_);
  archive.require(result_.thin >= 1 && result_.thin <= most_count && next_audit_ >= 1, "its steps are wrong");
  if (const auto warning = warmup_.transfer(archive)) recorder_->warn(*warning);
  archive.require(!is_falling_back_ || (warmup_.can_fall_back() && !decision_),
                  "it has no method to turn to");
  if (archive.is_reading()) begin();
  Ensemble& ensemble = *warmup_.ensemble();
  ensemble.transfer(archive);

  // The rule's state is of use only for the goal that it had.
  Options goal{.ess = options_.ess, .draws = options_.draws};
  std::string rule;
  if (!archive.is_reading()) {
    record::Archive inner;
    rule_->transfer(inner);
    rule = inner.take_bytes();
  }
  archive(goal.ess, goal.draws, rule);
  if (!archive.is_reading() || is_falling_back_) return;

  const Chains chains = ensemble.chains();
  const std::size_t width = record::row_lead + column_count(setting_.density.info());
  recorder_->read([&](std::size_t chain, std::span<const double> rows) {
    for (; !rows.empty(); rows = rows.subspan(width)) chains[chain]->recall(rows.first(width));
    ensemble.flush_draws();
  });
  std::int64_t most_steps = 0;
  for (const auto& chain : chains) {
    archive.require(chain->adds_up(result_.warmup_steps), "its log and its steps disagree");
    most_steps = std::max(most_steps, chain->step() - result_.warmup_steps);
  }
  if (record::have_same_goal(goal, options_)) {
    record::Archive inner(rule);
    rule_->transfer(inner);
  } else {
    decision_.reset();
    rule_->pass_over((most_steps + result_.thin - 1) / result_.thin);
  }
}

}  // namespace dampc::sampler
