#include "sampling/ensemble.hpp"

#include <algorithm>

#include "dampc/error.hpp"
#include "record/stretch.hpp"
#include "sampling/vectors.hpp"

namespace dampc::sampler {
namespace {

/// Convoys run unattended for a slice of time, so threads meet that seldom however cheap a step is.
constexpr double least_slice_seconds = 0.02;
constexpr double most_slice_seconds = 1;
constexpr double rounds_in_slice = 8;
constexpr double least_seconds_to_share = 300e-6;
/// A chain's draws wait in memory until the slice ends, so it also ends at this many of their values.
constexpr std::size_t most_values_in_slice = 1 << 18;
constexpr std::size_t least_draws_in_slice = 16;

}  // namespace

Ensemble::Ensemble(const Setting& setting, std::span<const Point> starts) : setting_(setting) {
  for (const Point& start : starts) {
    chains_.push_back(
        std::make_unique<Chain>(setting.density, RandomKey{setting.options.seed, chains_.size()}, start));
  }
}

void Ensemble::replace_engine(std::unique_ptr<Engine> engine) {
  sampling_ = false;
  phase_start_ = 0;
  earlier_stages_.clear();
  earlier_steps_ = -1;
  record({});
  engine_ = std::move(engine);
  seconds_per_step_ = engine_->step_cost();
  seconds_per_round_ = 0;
}

std::int64_t Ensemble::step() const { return (*std::ranges::min_element(chains_, {}, &Chain::step))->step(); }

std::int64_t Ensemble::total_steps() const {
  std::int64_t sum = 0;
  for (const auto& chain : chains_) sum += chain->step();
  return sum;
}

const Chain* Ensemble::first_failure() const {
  const Chain* first = nullptr;
  for (const auto& chain : chains_) {
    if (chain->failure() && (first == nullptr || chain->step() < first->step())) first = chain.get();
  }
  return first;
}

void Ensemble::advance(std::int64_t limit, const std::function<double(std::int64_t)>& fraction,
                       const std::function<void()>& pause) {
  Monitor& monitor = setting_.monitor;
  for (const auto& chain : chains_) {
    if (setting_.options.keeps_draws) chain->reserve(limit);
    chain->keep_overdue(setting_.team.workspace(0));
  }
  const auto is_short = [&](const auto& chain) { return chain->is_short_of(limit); };
  const auto steps = static_cast<double>((limit - step()) * std::ssize(chains_));
  setting_.team.with_helpers(steps * seconds_per_step_, [&] {
    while (std::ranges::any_of(chains_, is_short)) {
      monitor.progress().steps = total_steps() - phase_start_ * std::ssize(chains_);
      monitor.progress().fraction = fraction(step());
      monitor.poll();
      run_slice(steps_in_slice_ > 0 ? std::min(limit, step() + steps_in_slice_) : limit);
      // After a failure the others catch up, in case one of them fails sooner.
      const Chain* failed = first_failure();
      if (failed != nullptr) limit = std::min(limit, failed->step() + 1);
      flush_printed();
      if (sampling_) flush_draws();
      pause();
      if (failed != nullptr && monitor.expired()) break;
    }
  });
  if (const Chain* failed = first_failure()) throw Error(failed->failure()->text);
}

void Ensemble::advance(std::int64_t limit, std::int64_t end) {
  const auto fraction = [end](std::int64_t step) {
    return std::min(1.0, static_cast<double>(step) / static_cast<double>(end));
  };
  if (setting_.monitor.recorder() == nullptr || step() >= limit) return advance(limit, fraction, [] {});
  record::take_stretch(setting_, *this, limit,
                       [&](const std::function<void()>& pause) { advance(limit, fraction, pause); });
}

void Ensemble::run_slice(std::int64_t limit) {
  const std::size_t convoys = engine_->begin_slice();
  const std::int64_t before = total_steps();
  const double slice =
      std::clamp(rounds_in_slice * seconds_per_round_, least_slice_seconds, most_slice_seconds);
  const double start = now();
  // Convoys that start together stop together, even if a thread is late, unless one would then starve.
  const auto drive = [&](std::size_t index, int thread) {
    const std::size_t wave = index / setting_.team.size() + 1;
    const double deadline = std::max(start + slice * static_cast<double>(wave), now() + slice / 2);
    engine_->drive(
        {.convoy = index, .convoys = convoys, .limit = limit, .deadline = deadline, .thread = thread});
  };
  const auto steps_left = static_cast<double>(limit * std::ssize(chains_) - before);
  if (convoys > 1 && steps_left * seconds_per_step_ >= least_seconds_to_share) {
    setting_.team.share(convoys, 0, drive);
  } else {
    for (std::size_t index = 0; index < convoys; ++index) drive(index, 0);
  }
  const double seconds = now() - start;

  const std::int64_t rounds = engine_->end_slice(seconds);
  if (total_steps() > before) seconds_per_step_ = seconds / static_cast<double>(total_steps() - before);
  if (rounds > 0)
    seconds_per_round_ = seconds * static_cast<double>(chains_.size()) / static_cast<double>(rounds);
}

// A line is passed on only when no chain can still print at an earlier step, and a chain that has failed
// never gets further. So the output is the same under every schedule.
void Ensemble::flush_printed() {
  const auto next_event = [](const auto& chain) {
    return chain->printed().empty() ? chain->step() : chain->printed().front().step;
  };
  for (;;) {
    const auto earliest = std::ranges::min_element(chains_, {}, next_event);
    std::deque<Message>& printed = (*earliest)->printed();
    if (printed.empty()) return;
    setting_.monitor.print(earliest - chains_.begin(), printed.front().text);
    printed.pop_front();
  }
}

void Ensemble::flush_draws() {
  const auto& sink = setting_.monitor.hooks().draw;
  if (!sink) return;
  const bool keeps = setting_.options.keeps_draws;
  const std::size_t count = common_draws();
  for (auto row = static_cast<std::size_t>(keeps ? draws_given_ : 0); row < count; ++row, ++draws_given_) {
    for (std::size_t index = 0; index < chains_.size(); ++index) {
      const KeptDraws& kept = chains_[index]->kept();
      const std::size_t columns = kept.values.size() / kept.lp.size();
      sink(static_cast<int>(index), draws_given_, kept.lp[row], row_of(kept.values, row, columns));
    }
  }
  for (const auto& chain : chains_) chain->keep_only(keeps ? 0 : count, chain->kept().lp.size());
}

std::size_t Ensemble::common_draws() const {
  const auto draws = [](const auto& chain) { return chain->kept().lp.size(); };
  return draws(*std::ranges::min_element(chains_, {}, draws));
}

void Ensemble::record(const Recording& recording) {
  for (const auto& chain : chains_) chain->record(recording);
  const std::size_t draws = most_values_in_slice / (column_count(setting_.density.info()) + 1);
  steps_in_slice_ = recording.as_draws
                        ? recording.stride * static_cast<std::int64_t>(std::max(draws, least_draws_in_slice))
                        : 0;
}

void Ensemble::begin_sampling() {
  rejections_ = all_rejections();
  for (const auto& chain : chains_) chain->invalid().clear();
  engine_->begin_sampling();
  sampling_ = true;
  phase_start_ = step();
  draws_given_ = 0;
}

Ensemble::Rejections Ensemble::all_rejections() const {
  InvalidCounts all;
  for (const auto& chain : chains_) {
    for (const auto& [place, invalid] : chain->invalid()) {
      InvalidCount& sum = all[place];
      if (sum.count == 0 || invalid.first.step < sum.first.step) sum.first = invalid.first;
      sum.count += invalid.count;
      sum.is_generated = invalid.is_generated;
    }
  }
  Rejections rejections = rejections_;
  for (const auto& [place, invalid] : all) {
    const RejectionReport fresh{
        .line = place.first, .message = invalid.first.text, .is_generated = invalid.is_generated};
    RejectionReport& report = rejections.try_emplace(place, fresh).first->second;
    (sampling_ ? report.count : report.warmup_count) += invalid.count;
  }
  return rejections;
}

void Ensemble::report_counts(Result& result) const {
  for (const auto& [place, report] : all_rejections()) result.rejections.push_back(report);
  engine_->report(result);
  for (std::size_t index = 0; index < std::min(earlier_stages_.size(), result.stages.size()); ++index) {
    result.stages[index].evaluations += earlier_stages_[index].evaluations;
    result.stages[index].seconds += earlier_stages_[index].seconds;
  }
  if (result.steps == earlier_steps_) result.prefetch = earlier_prefetch_;
}

void Ensemble::report(Result& result) {
  if (!engine_) return;
  if (!sampling_) {
    begin_sampling();
    record({});
  }
  report_counts(result);

  // An interruption finds the chains at different steps, and an abandoned call in the middle of a slice.
  flush_draws();
  const std::size_t draws = common_draws();
  for (std::size_t index = 0; index < chains_.size(); ++index) {
    chains_[index]->keep_only(0, draws);
    result.chains[index] = std::move(chains_[index]->kept());
  }
}

}  // namespace dampc::sampler
