#include "prefetch/scheduler.hpp"

#include <algorithm>
#include <cmath>

namespace dampc::sampler {
namespace {

/// Data of the first size no longer stays in the nearest cache, and of the second in the next.
constexpr std::int64_t min_bytes_to_share = 32 << 10;
constexpr std::int64_t min_bytes_to_speculate = 1 << 20;
/// The number of points in a pass at which arithmetic, and no longer memory, sets the pace.
constexpr std::size_t full_pass = 4;
/// Nominal seconds of a pass beside which handing out its chunks costs nothing.
constexpr double long_pass = 300e-6;
/// Below this many seconds for a costly step, building a tour costs more than it can save.
constexpr double min_seconds_to_speculate = 3e-6;
/// From this many seconds, a thread for each node is expected to pay, and needs no trial first.
constexpr double seconds_worth_a_thread = 30e-6;
constexpr int max_automatic_width = 256;

constexpr double min_spell_seconds = 0.015;
constexpr std::int64_t min_spell_tours = 16;
/// A challenger takes over with this lead. A challenger that trails by x waits for x * `patience` spells.
constexpr double winning_lead = 0.25;
constexpr double patience = 80;
/// The spells of rest before the first trial and after a lost one keep trials a small part of a short run.
constexpr double spells_of_rest = 6;

}  // namespace

Scheduler::Scheduler(const ModelInfo& info, const StepRule& rule, const Options& options, int threads)
    : strategy_(options.prefetch),
      width_is_fixed_(options.width || strategy_ == Prefetch::Off),
      min_width_(strategy_ == Prefetch::Auto || strategy_ == Prefetch::Off ? 1 : 2),
      chains_(options.chains),
      threads_(threads) {
  const Term* heaviest = &info.terms.front();
  for (std::size_t index = 0; index < rule.checks.size(); ++index) {
    const Term& term = info.terms[rule.checks[index].term];
    if (term.point_cost + term.row_cost > heaviest->point_cost + heaviest->row_cost) heaviest = &term;
    if (term.row_bytes < min_bytes_to_share) continue;
    passes_are_shared_ = true;
    if (index < rule.first_costly) cheap_passes_are_shared_ = true;
  }

  const bool divides_rows = heaviest->row_cost >= long_pass && heaviest->chunks >= threads;
  best_.batches = !passes_are_shared_ ? chains_ : divides_rows ? 1 : std::min(chains_, threads_);

  std::size_t width = min_width_;
  if (heaviest->row_bytes >= min_bytes_to_speculate)
    width = std::max(width, full_pass * best_.batches / chains_);
  const double cheap_cost = rule.first_costly > 0 ? rule.checks[rule.first_costly - 1].cost_so_far : 0;
  may_screen_ahead_ = threads_ > chains_ && cheap_cost >= min_seconds_to_speculate;
  // Screening ahead wastes work, which only slow checks repay, and threads that divide rows are not spare.
  best_.screens_ahead = may_screen_ahead_ && cheap_cost >= seconds_worth_a_thread && !divides_rows;
  if (best_.screens_ahead || heaviest->point_cost >= seconds_worth_a_thread) {
    width = std::max(width, threads_ / chains_);
  }
  best_.width = strategy_ == Prefetch::Off ? 1 : options.width.value_or(static_cast<int>(width));
  best_speed_ = 1 / rule.checks.back().cost_so_far;
}

bool Scheduler::may_speculate() const {
  const auto busy_threads = static_cast<double>(std::min(chains_, threads_));
  return !width_is_fixed_ && (passes_are_shared_ || threads_ > chains_) &&
         busy_threads / best_speed_ >= min_seconds_to_speculate;
}

Schedule Scheduler::next(std::span<const std::unique_ptr<Tour>> tours) const {
  const Arrangement arrangement = challenger_.value_or(best_);
  TourShape shape{
      .strategy = strategy_, .width = arrangement.width, .learns = arrangement.width > 1 || may_speculate()};
  if (strategy_ == Prefetch::Auto) {
    // Every strategy can be scored on the steps that were taken, so none needs a spell of its own. The first
    // strategy adapts to any model, and the others must beat it clearly.
    shape.strategy = std::ranges::min(BranchPredictor::contenders, {}, [&](Prefetch strategy) {
      double misses = 0;
      for (const auto& tour : tours) misses += tour->predictor().miss_rate(strategy);
      return misses / static_cast<double>(tours.size()) -
             (strategy == BranchPredictor::contenders[0] ? 0.015 : 0);
    });
    if (shape.width == 1) shape.strategy = Prefetch::Off;
  }
  if (shape.width > 1 && cheap_passes_are_shared_) {
    shape.lookahead = static_cast<int>(std::max<std::size_t>(1, full_pass * arrangement.batches / chains_));
  }
  if (shape.width > 1 && arrangement.screens_ahead) {
    shape.lookahead = std::max(shape.lookahead, static_cast<int>(threads_ / chains_));
  }
  return {.shape = shape, .batches = arrangement.batches};
}

std::vector<Scheduler::Arrangement> Scheduler::neighbours() const {
  std::vector<Arrangement> found;
  const auto copy = [&]() -> Arrangement& { return found.emplace_back(best_); };
  if (may_speculate() && best_.width < max_automatic_width) copy().width = 2 * best_.width;
  if (may_screen_ahead_ && may_speculate() && best_.width == 1 && !best_.screens_ahead) {
    copy() = {.width = 2, .batches = best_.batches, .screens_ahead = true};
  }
  if (!width_is_fixed_ && best_.width > min_width_) copy().width = std::max(min_width_, best_.width / 2);
  const std::size_t apart = std::min(chains_, threads_);
  if (passes_are_shared_ && apart > 1) copy().batches = best_.batches == 1 ? apart : 1;
  if (may_screen_ahead_ && best_.width > 1) copy().screens_ahead = !best_.screens_ahead;
  return found;
}

void Scheduler::observe(const Throughput& done, double seconds) {
  spell_ += done;
  spell_seconds_ += seconds;
  if (spell_seconds_ < min_spell_seconds || spell_.rounds < min_spell_tours || spell_.costly_steps == 0)
    return;
  end_spell(static_cast<double>(spell_.costly_steps) / spell_seconds_);
  spell_ = {};
  spell_seconds_ = 0;
}

// A challenger is compared only with the spell before it, as the kernel and the machine's load drift.
void Scheduler::end_spell(double speed) {
  ++spells_;
  if (!challenger_) {
    best_speed_ = speed;
    if (spells_ < last_loss_ + spells_of_rest) return;
    for (const Arrangement& neighbour : neighbours()) {
      const double due = records_[neighbour].due;
      if (due <= spells_ && (!challenger_ || due < records_[*challenger_].due)) challenger_ = neighbour;
    }
    return;
  }
  Record& record = records_[*challenger_];
  ++record.spells;
  record.lead = std::max(record.lead + std::clamp(std::log(speed / best_speed_), -1.0, 0.5), -2.0);
  record.due = spells_ + (record.lead > 0 ? 0 : 2 * record.spells - patience * record.lead);
  if (record.lead <= 0) last_loss_ = spells_;
  if (record.lead >= winning_lead && record.spells >= 2) {
    records_.clear();
    records_[best_].due = spells_ + 8;
    best_ = *challenger_;
  }
  challenger_.reset();
}

}  // namespace dampc::sampler
