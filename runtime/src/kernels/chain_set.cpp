#include "kernels/chain_set.hpp"

#include <algorithm>
#include <deque>

#include "core/vectors.hpp"
#include "dampc/error.hpp"
#include "kernels/warmup_segment.hpp"

namespace dampc {

void serialize(const Archive& archive, RejectionReport& report) {
  archive("line", report.line, "count", report.count, "warmup_count", report.warmup_count, "message",
          report.message, "generated", report.is_generated);
}

/// Only what was measured of a stage is kept.
void serialize(const Archive& archive, StageReport& stage) {
  archive("evaluations", stage.evaluations, "seconds", stage.seconds);
}

}  // namespace dampc

namespace dampc::sampler {
namespace {

/// Batches run unattended for a slice of time, so threads seldom meet, however cheap a step is.
constexpr double min_slice_seconds = 0.02;
constexpr double max_slice_seconds = 1;
constexpr double rounds_in_slice = 8;
constexpr double min_seconds_to_share = 300e-6;
/// A chain's draws wait in memory until the slice ends, so a slice also ends at this many values.
constexpr std::size_t max_values_in_slice = 1 << 18;
constexpr std::size_t min_draws_in_slice = 16;
constexpr std::size_t max_watched_of_variable = 64;

/// Returns where some of each parameter's values are among those that a draw holds.
std::vector<std::size_t> watched_slots(const ModelInfo& info, std::span<const std::size_t> held) {
  std::vector<std::size_t> slots;
  std::size_t first = 0;
  for (const Variable& variable : info.variables) {
    const std::size_t count = value_count(variable);
    const std::size_t watched = variable.is_parameter ? std::min(count, max_watched_of_variable) : 0;
    for (std::size_t index = 0; index < watched; ++index) {
      const std::size_t column = first + index * count / watched;
      slots.push_back(held.empty() ? column : std::ranges::lower_bound(held, column) - held.begin());
    }
    first += count;
  }
  return slots;
}

}  // namespace

ChainSet::ChainSet(const RunContext& context, std::span<const Point> starts) : context_(context) {
  for (const Point& start : starts) {
    chains_.push_back(
        std::make_unique<Chain>(context.density, RandomKey{context.options.seed, chains_.size()}, start));
  }
}

void ChainSet::replace_kernel(std::unique_ptr<Kernel> kernel) {
  sampling_ = false;
  phase_start_ = 0;
  kernel_ = std::move(kernel);
  record({});
  seconds_per_step_ = kernel_->step_cost();
  seconds_per_round_ = 0;
}

std::int64_t ChainSet::step() const { return (*std::ranges::min_element(chains_, {}, &Chain::step))->step(); }

std::int64_t ChainSet::total_steps() const {
  std::int64_t sum = 0;
  for (const auto& chain : chains_) sum += chain->step();
  return sum;
}

const Chain* ChainSet::first_failure() const {
  const Chain* first = nullptr;
  for (const auto& chain : chains_) {
    if (chain->failure() && (first == nullptr || chain->step() < first->step())) first = chain.get();
  }
  return first;
}

void ChainSet::advance(std::int64_t limit, const std::function<double(std::int64_t)>& fraction,
                       const std::function<void()>& pause) {
  Monitor& monitor = context_.monitor;
  for (const auto& chain : chains_) {
    if (context_.options.keeps_draws) chain->reserve(limit);
    chain->keep_overdue(context_.team.workspace(0));
  }
  const auto is_short = [&](const auto& chain) { return chain->is_short_of(limit); };
  const auto steps = static_cast<double>((limit - step()) * std::ssize(chains_));
  context_.team.with_helpers(steps * seconds_per_step_, [&] {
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
  if (const Chain* failed = first_failure()) {
    const Message& fault = *failed->failure();
    throw Error(ErrorKind::Evaluation, fault.text, SourcePosition::of_outcome(fault.text, fault.line));
  }
}

void ChainSet::advance(std::int64_t limit, std::int64_t end) {
  const auto fraction = [end](std::int64_t step) {
    return std::min(1.0, static_cast<double>(step) / static_cast<double>(end));
  };
  if (context_.monitor.recorder() == nullptr || step() >= limit) return advance(limit, fraction, [] {});
  take_segment(context_, *this, limit,
               [&](const std::function<void()>& pause) { advance(limit, fraction, pause); });
}

void ChainSet::run_slice(std::int64_t limit) {
  const std::size_t batches = kernel_->begin_slice();
  const std::int64_t before = total_steps();
  const double slice = std::clamp(rounds_in_slice * seconds_per_round_, min_slice_seconds, max_slice_seconds);
  const double start = now();
  // Batches that start together stop together, even if a thread is late, unless a batch would then starve.
  const auto drive = [&](std::size_t index, int thread) {
    const std::size_t wave = index / context_.team.size() + 1;
    const double deadline = std::max(start + slice * static_cast<double>(wave), now() + slice / 2);
    kernel_->drive(
        {.batch = index, .batches = batches, .limit = limit, .deadline = deadline, .thread = thread});
  };
  const auto steps_left = static_cast<double>(limit * std::ssize(chains_) - before);
  if (batches > 1 && steps_left * seconds_per_step_ >= min_seconds_to_share) {
    context_.team.share(batches, 0, drive);
  } else {
    for (std::size_t index = 0; index < batches; ++index) drive(index, 0);
  }
  const double seconds = now() - start;

  const std::int64_t rounds = kernel_->end_slice(seconds);
  if (total_steps() > before) seconds_per_step_ = seconds / static_cast<double>(total_steps() - before);
  if (rounds > 0)
    seconds_per_round_ = seconds * static_cast<double>(chains_.size()) / static_cast<double>(rounds);
}

// A line is passed on only when no chain can still print at an earlier step, and a chain that has failed
// never gets further. So the output is the same under every schedule.
void ChainSet::flush_printed() {
  const auto next_event = [](const auto& chain) {
    return chain->printed().empty() ? chain->step() : chain->printed().front().step;
  };
  for (;;) {
    const auto earliest = std::ranges::min_element(chains_, {}, next_event);
    std::deque<Message>& printed = (*earliest)->printed();
    if (printed.empty()) return;
    context_.monitor.print(earliest - chains_.begin(), printed.front().text);
    printed.pop_front();
  }
}

void ChainSet::flush_draws() {
  const auto& sink = context_.monitor.hooks().draw;
  const bool keeps = context_.options.keeps_draws;
  const std::size_t count = common_draws();
  for (auto row = static_cast<std::size_t>(keeps ? draws_given_ : 0); row < count; ++row, ++draws_given_) {
    for (std::size_t index = 0; index < chains_.size(); ++index) {
      const KeptDraws& kept = chains_[index]->kept();
      draw_counts_.divergent += kept.divergent[row];
      ++draw_counts_.by_tree_depth[kept.tree_depth[row]];
      const std::span<const double> values = row_of(kept.values, row, kept.values.size() / kept.lp.size());
      watch_->add(index, draws_given_, kept.lp[row], values);
      if (sink) sink(static_cast<int>(index), draws_given_, kept.lp[row], values);
    }
  }
  if (keeps) return;
  for (const auto& chain : chains_) keep_range(chain->kept(), count, chain->kept().lp.size());
}

Health ChainSet::health() const {
  Health health = kernel_->health();
  health.divergences = draw_counts_.divergent;
  return health;
}

std::size_t ChainSet::common_draws() const {
  const auto draws = [](const auto& chain) { return chain->kept().lp.size(); };
  return draws(*std::ranges::min_element(chains_, {}, draws));
}

void ChainSet::record(Recording recording) {
  const std::vector<std::string> statistics = kernel_->statistics();
  recording.statistics = statistics.size();
  for (std::size_t index = 0; index < statistics.size(); ++index) {
    if (statistics[index] == "n_leapfrog__") recording.leapfrogs = index;
    if (statistics[index] == "energy__") recording.energy = index;
  }
  if (context_.options.saves_warmup && !recording.as_draws)
    recording.warmup_stride = context_.options.thin.value_or(1);
  for (const auto& chain : chains_) chain->record(recording);
  if (recording.as_draws)
    watch_.emplace(chains_.size(), watched_slots(context_.density.info(), recording.held));
  const std::size_t draws = max_values_in_slice / (column_count(context_.density.info().variables) + 1);
  steps_in_slice_ = recording.as_draws
                        ? recording.stride * static_cast<std::int64_t>(std::max(draws, min_draws_in_slice))
                        : 0;
}

void ChainSet::begin_sampling() {
  // Any draws so far are being dropped, so their steps become warm-up.
  sampling_ = false;
  rejections_ = all_rejections();
  std::erase_if(rejections_, [](const auto& entry) { return entry.second.is_generated; });
  earlier_stages_.clear();
  earlier_steps_ = -1;
  for (const auto& chain : chains_) chain->invalid().clear();
  kernel_->begin_sampling();
  sampling_ = true;
  phase_start_ = step();
  draws_given_ = 0;
  draw_counts_ = {};
}

ChainSet::Rejections ChainSet::all_rejections() const {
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

void ChainSet::report_counts(Result& result) const {
  for (const auto& [place, report] : all_rejections()) result.rejections.push_back(report);
  result.method = kernel_->method();
  result.statistics = kernel_->statistics();
  kernel_->report(result, draw_counts_);
  for (std::size_t index = 0; index < std::min(earlier_stages_.size(), result.stages.size()); ++index) {
    result.stages[index].evaluations += earlier_stages_[index].evaluations;
    result.stages[index].seconds += earlier_stages_[index].seconds;
  }
  if (result.steps == earlier_steps_) result.prefetch = earlier_prefetch_;
}

void ChainSet::report(Result& result) {
  if (!kernel_) return;
  if (!sampling_) {
    begin_sampling();
    record({});
  }
  // An interruption finds the chains at different steps, and an abandoned call in the middle of a slice.
  flush_draws();
  report_counts(result);
  const std::size_t draws = common_draws();
  for (std::size_t index = 0; index < chains_.size(); ++index) {
    keep_range(chains_[index]->kept(), 0, draws);
    result.chains[index] = std::move(chains_[index]->kept());
  }
}

void ChainSet::serialize(const Archive& archive) {
  archive["chains"].each(chains_.size(), [&](const Archive& chain, std::size_t index) {
    // In sampling the chains are read after they have been started at their saved points.
    if (!sampling_ || !archive.is_reading())
      serialize_point(chain, context_.density, chains_[index]->point());
    chains_[index]->serialize(chain);
  });
  kernel_->serialize(archive["kernel"]);
  if (!sampling_) return;

  // A kernel that is read back may or may not know of its evaluations, so the difference is kept.
  Result known;
  report_counts(known);
  std::vector<StageReport> stages = known.stages;
  archive("phase_start", phase_start_, "rejections", rejections_, "stages", stages);
  archive["prefetch"]("width", known.prefetch.width, "steps_per_tour", known.prefetch.steps_per_tour);
  archive["prefetch"]["strategy"].choice(known.prefetch.strategy, Prefetch::Flow);
  if (!archive.is_reading()) return;
  archive.require(phase_start_ <= step(), "its chains are still in warm-up");
  stages.resize(known.stages.size());
  for (std::size_t index = 0; index < stages.size(); ++index) {
    stages[index].evaluations -= known.stages[index].evaluations;
    stages[index].seconds -= known.stages[index].seconds;
  }
  earlier_stages_ = std::move(stages);
  earlier_prefetch_ = known.prefetch;
  earlier_steps_ = known.steps;
}

}  // namespace dampc::sampler
