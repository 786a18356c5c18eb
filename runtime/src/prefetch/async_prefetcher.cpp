#include "prefetch/async_prefetcher.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace dampc::sampler {
namespace {

constexpr double max_point_bytes = 256 << 20;
/// A cheap evaluation is worth more than its chance, as it shows early which costly ones to start. Its bid is
/// raised by this power of how much cheaper it is.
constexpr double cheapness_power = 0.25;
/// Tasks that are so many times cheaper than the costliest may queue, so that a worker need not wait for
/// this thread after each.
constexpr double cheapness_to_queue = 8;
constexpr std::size_t tasks_for_worker = 4;
/// A costly task that is all but sure to be needed may queue behind cheap ones, whose workers are soon free.
constexpr double demand_to_queue = 0.9;
constexpr double longest_wait = 0.05;

}  // namespace

AsyncPrefetcher::AsyncPrefetcher(const PrefetchContext& context)
    : context_(context),
      schedule_(context.density.info()),
      test_(context.density, context.rule, schedule_, context.team.watchdog()),
      futures_(context.ledgers.size()),
      workers_(context.density, context.team.size(), context.team.watchdog()) {}

void AsyncPrefetcher::drive(const Slice& slice) {
  if (!futures_[0].tree) {
    schedule_.follow(context_.rule);
    for (std::size_t index = 0; index < futures_.size(); ++index)
      futures_[index].tree.emplace(context_.density, schedule_, test_, *context_.ledgers[index]);
  }
  const double start = now();
  const auto is_short = [&](const auto& ledger) { return ledger->chain.is_short_of(slice.limit); };
  for (ChainFutures& futures : futures_) futures.has_news = true;
  for (double wait = 0;; wait = std::min(longest_wait, slice.deadline - now())) {
    collect(std::ranges::any_of(futures_, &ChainFutures::has_news) ? 0 : wait);
    // The workers come first, and all else is done while they work.
    survey(slice.limit);
    dispatch();
    commit(slice);
    test_.refresh();
    if (std::ranges::none_of(context_.ledgers, is_short)) {
      if (!is_sampling_) stop();
      break;
    }
    if (now() >= slice.deadline || context_.monitor.expired()) break;
  }
  rounds_ += (now() - start) / schedule_.greatest_cost() * static_cast<double>(futures_.size());
  context_.ledgers[0]->throughput.rounds += static_cast<std::int64_t>(rounds_);
  rounds_ -= std::floor(rounds_);
}

Horizon AsyncPrefetcher::horizon(const Chain& chain, std::int64_t limit) const {
  const ModelInfo& info = context_.density.info();
  const auto workers = static_cast<double>(workers_.size());
  const auto chains = static_cast<double>(futures_.size());
  const double share = std::min(workers, 2 * workers / chains + 1);
  const double round_seconds = share * schedule_.greatest_cost();
  const double steps_in_round = round_seconds * (steps_ + 1) / (worker_seconds_ + schedule_.greatest_cost());
  const auto steps = [&](double rounds) {
    return static_cast<std::int64_t>(std::min(rounds * steps_in_round, 1e5));
  };
  const auto point_bytes =
      static_cast<double>(sizeof(CachedPoint) + sizeof(double) * (info.dimension + info.cache_size) +
                          sizeof(Outcome) * info.terms.size());
  return {.step = std::min(chain.step() + 256 + steps(16), limit + (is_sampling_ ? steps(2) : 0)),
          .limit = limit,
          .round_seconds = round_seconds,
          .round_steps = std::min(steps_in_round, 1e5),
          .workers = share,
          .max_points = static_cast<std::size_t>(max_point_bytes / point_bytes / chains + 2 * share)};
}

void AsyncPrefetcher::survey(std::int64_t limit) {
  for (std::size_t index = 0; index < futures_.size(); ++index) {
    ChainFutures& futures = futures_[index];
    const Chain& chain = context_.ledgers[index]->chain;
    if (!std::exchange(futures.has_news, false)) continue;
    futures.wanted.clear();
    if (!chain.failure()) futures.wanted = futures.tree->survey(horizon(chain, limit));
  }
}

void AsyncPrefetcher::dispatch() {
  struct Bid {
    double worth;
    std::size_t chain;
    const PointRef* point;
  };
  std::vector<Bid> bids;
  const double greatest = schedule_.greatest_cost();
  const auto step_of = [](const auto& ledger) { return ledger->chain.step(); };
  const std::int64_t last_step = step_of(*std::ranges::min_element(context_.ledgers, {}, step_of));
  for (std::size_t index = 0; index < futures_.size(); ++index) {
    // The run is only as far as its last chain.
    const double weight = step_of(context_.ledgers[index]) > last_step ? 0.9 : 1;
    for (const PointRef& point : futures_[index].wanted) {
      if (point->is_busy || point->is_dead_end || point->outcomes.size() == schedule_.size()) continue;
      const double cheapness = greatest / std::max(schedule_.cost(point->outcomes.size()), 1e-9);
      bids.push_back({weight * point->demand * std::pow(cheapness, cheapness_power), index, &point});
    }
  }
  const auto most = static_cast<std::ptrdiff_t>(
      std::min(tasks_for_worker * workers_.size() - workers_.pending(), bids.size()));
  std::ranges::partial_sort(bids, bids.begin() + most, std::greater{}, &Bid::worth);
  for (const Bid& bid : std::span(bids).first(most)) {
    const PointRef& point = *bid.point;
    const bool is_cheap = schedule_.cost(point->outcomes.size()) <= greatest / cheapness_to_queue;
    const std::size_t rivals =
        point->demand >= demand_to_queue ? workers_.costly_pending() : workers_.pending();
    if (!is_cheap && rivals >= workers_.size()) return;
    workers_.send({.chain = bid.chain,
                   .owner = point,
                   .point = *point,
                   .term = schedule_.term(point->outcomes.size()),
                   .is_costly = !is_cheap});
    point->is_busy = true;
  }
}

void AsyncPrefetcher::commit(const Slice& slice) {
  for (std::size_t index = 0; index < futures_.size(); ++index) {
    SpeculationTree& tree = *futures_[index].tree;
    const Chain& chain = context_.ledgers[index]->chain;
    const std::int64_t before = chain.step();
    const std::int64_t until = std::min(slice.limit, tree.known_until());
    if (!chain.is_short_of(until)) continue;
    tree.commit(until, context_.team.workspace(slice.thread));
    steps_ += static_cast<double>(chain.step() - before);
    futures_[index].has_news = tree.was_cut_short() || chain.failure();
  }
}

void AsyncPrefetcher::collect(double seconds) {
  std::exception_ptr failure;
  for (EvaluationTask& task : workers_.collect(seconds)) {
    auto& point = static_cast<CachedPoint&>(*task.owner);
    point.is_busy = false;
    futures_[task.chain].has_news = true;
    if (task.failure) {
      if (!failure) failure = task.failure;
      continue;
    }
    schedule_.charge(task.term, task.seconds);
    worker_seconds_ += task.seconds;
    point.cache = std::move(task.point.cache);
    point.take(schedule_, std::move(task.outcome));
  }
  if (failure) std::rethrow_exception(failure);
}

void AsyncPrefetcher::stop() {
  while (workers_.pending() > 0) collect(longest_wait);
  for (ChainFutures& futures : futures_) {
    futures.tree.reset();
    futures.wanted.clear();
  }
}

void AsyncPrefetcher::begin_sampling() {
  is_sampling_ = true;
  schedule_.reset_usage();
  rounds_ = 0;
}

}  // namespace dampc::sampler
