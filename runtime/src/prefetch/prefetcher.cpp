#include "prefetch/prefetcher.hpp"

#include <algorithm>
#include <utility>

namespace dampc::sampler {
namespace {

/// The least seconds of the costliest term for a worker pool to pay: where there are threads to spare, and
/// where each thread could have a chain to itself and only the waiting at the end of a slice is saved.
constexpr double min_seconds_with_spare_threads = 300e-6;
constexpr double min_seconds_to_pool = 5e-3;
/// The seconds that the driving thread spends on an evaluation, beside doing it or handing it over.
constexpr double bookkeeping_seconds = 3e-6;
constexpr std::int64_t evaluations_to_trust = 8;

}  // namespace

Prefetcher::Prefetcher(const RunContext& context, const StepRule& rule, Chains chains)
    : context_{context, rule} {
  const ModelInfo& info = context.density.info();
  for (const auto& chain : chains) {
    Point& point = chain->point();
    point.terms.resize(info.terms.size());
    for (const Check& check : rule.checks) {
      if (!check.is_surrogate || !check.evaluates) continue;
      Outcome outcome = evaluate_term(context.density, check.term, point, context.team.workspace(0));
      settle_surrogate(outcome, point.terms[check.term] = outcome.value);
    }
    ledgers_.push_back(std::make_unique<Ledger>(info, rule, *chain));
    executors_.push_back(std::make_unique<Executor>(context.density, context.team));
  }
  context_.ledgers = ledgers_;
  context_.executors = executors_;
  in_batches_ = rule.is_independent ? prefetch_ahead(context_) : prefetch_by_tours(context_);
  for (const Term& term : info.terms) costs_.push_back(term.point_cost);
}

Usage Prefetcher::usage_in_batches(std::size_t term) const {
  Usage sum;
  for (const auto& executor : executors_) sum += executor->usage(term);
  return sum;
}

bool Prefetcher::suits_async() {
  const Options& options = context_.options;
  const int threads = context_.team.size();
  if (options.prefetch != Prefetch::Auto || options.width || threads == 1) return false;
  double greatest = 0;
  double seconds = 0;
  double serial_seconds = 0;
  for (std::size_t index = 0; index < costs_.size(); ++index) {
    Usage used = usage_in_batches(index);
    const auto count = static_cast<double>(used.evaluations + (async_ ? async_->schedule().needs(index) : 0));
    if (async_) used += async_->schedule().usage(index);
    if (used.evaluations >= evaluations_to_trust)
      costs_[index] = used.seconds / static_cast<double>(used.evaluations);
    // Rows gain more by sharing a pass.
    const Term& term = context_.density.info().terms[index];
    if (term.point_cost > term.row_cost) greatest = std::max(greatest, costs_[index]);
    seconds += count * costs_[index];
    serial_seconds += count * (std::min(costs_[index], min_seconds_for_worker) + bookkeeping_seconds);
  }
  // A change of policy loses what was evaluated ahead, so it needs a margin.
  const double margin = async_ && policy_ == async_.get() ? 1.5 : 1;
  // One thread makes all the flow's proposals, where each chain's tours have a thread of their own.
  if (context_.rule.proposal_cost * threads > greatest * margin) return false;
  // Until some costly steps have been seen, the brief steps say nothing.
  if (seconds < evaluations_to_trust * greatest && serial_seconds < evaluations_to_trust * greatest)
    serial_seconds = 0;
  const double least = threads > options.chains ? min_seconds_with_spare_threads : min_seconds_to_pool;
  return greatest * margin >= least &&
         2 * serial_seconds * std::min(threads, options.chains) <= seconds * margin;
}

std::size_t Prefetcher::begin_slice() {
  if (!suits_async()) {
    if (async_) async_->stop();
    policy_ = in_batches_.get();
  } else {
    if (!async_) {
      async_ = std::make_unique<AsyncPrefetcher>(context_);
      if (is_sampling_) async_->begin_sampling();
    }
    policy_ = async_.get();
  }
  arrangement_ = policy_->begin_slice();
  return arrangement_.batches;
}

std::int64_t Prefetcher::end_slice(double seconds) {
  Throughput done;
  for (const auto& ledger : ledgers_) done += std::exchange(ledger->throughput, {});
  policy_->end_slice(done, seconds);
  by_arrangement_[{arrangement_.strategy, arrangement_.width}] += done;
  return done.rounds;
}

void Prefetcher::begin_sampling() {
  is_sampling_ = true;
  reset_counts();
  by_arrangement_.clear();
  for (const auto& ledger : ledgers_) ledger->term_sample = {};
  for (const auto& executor : executors_) executor->reset_usage();
  if (async_) async_->begin_sampling();
}

void Prefetcher::serialize(const Archive& archive) {
  archive.each(ledgers_.size(),
               [&](const Archive& chain, std::size_t index) { ledgers_[index]->counts.serialize(chain); });
}

StepCounts Prefetcher::counts() const {
  StepCounts sum(context_.rule);
  for (const auto& ledger : ledgers_) sum += ledger->counts;
  return sum;
}

void Prefetcher::reset_counts() {
  for (const auto& ledger : ledgers_) ledger->counts = StepCounts(context_.rule);
}

void Prefetcher::report(Result& result) const {
  const StepCounts sum = counts();
  result.variances = context_.rule.shape().variances();
  result.steps = sum.total().steps + sum.bypass.steps;
  result.accepted = sum.total().accepted + sum.bypass.accepted;
  result.bypass = {.steps = sum.bypass.steps, .accepted = sum.bypass.accepted};
  const auto usual =
      std::ranges::max_element(by_arrangement_, {}, [](const auto& entry) { return entry.second.steps; });
  if (usual == by_arrangement_.end() || usual->second.steps == 0) return;
  const auto& [arrangement, done] = *usual;
  const std::int64_t rounds =
      arrangement.first == Prefetch::Off ? done.steps : std::max<std::int64_t>(done.rounds, 1);
  result.prefetch = {arrangement.first, arrangement.second,
                     static_cast<double>(done.steps) / static_cast<double>(rounds)};
}

StageReport Prefetcher::report(const Stage& stage, Passage passage) const {
  const std::size_t first = stage.summands.front().term;
  StageReport report{.name = stage.name,
                     .tier = stage.tier,
                     .is_split = stage.is_split,
                     .evaluations = usage_in_batches(first).evaluations,
                     .tested = passage.tested,
                     .passed = passage.passed,
                     .cost = stage.cost};
  std::size_t costliest = first;
  for (const auto& [term, sign] : stage.summands) {
    if (sign < 0) continue;
    report.is_foreign = report.is_foreign || context_.density.info().terms[term].is_foreign;
    report.seconds += usage_in_batches(term).seconds + (async_ ? async_->schedule().usage(term).seconds : 0);
    if (costs_[term] > costs_[costliest]) costliest = term;
  }
  if (!async_) return report;
  // A point that was dropped before the stage's costliest term has cost next to nothing, and is not counted.
  const TermSchedule& schedule = async_->schedule();
  report.evaluations +=
      schedule.needs(first) +
      std::max<std::int64_t>(schedule.usage(costliest).evaluations - schedule.needs(costliest), 0);
  return report;
}

}  // namespace dampc::sampler
