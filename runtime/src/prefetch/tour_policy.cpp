// Prefetching in tours, with a barrier after each.
#include <algorithm>

#include "prefetch/policy.hpp"
#include "prefetch/scheduler.hpp"

namespace dampc::sampler {
namespace {

/// Chains that go through their tours side by side, so that they share passes over the data.
class ChainBatch {
 public:
  ChainBatch(const PrefetchContext& context, std::span<const std::unique_ptr<Tour>> tours,
             const TourShape& shape, const Slice& slice)
      : context_(context),
        checks_(context.rule.checks),
        shape_(shape),
        slice_(slice),
        executor_(*context.executors[slice.batch]) {
    for (std::size_t index = slice.batch; index < tours.size(); index += slice.batches)
      members_.emplace_back(tours[index].get(), context.ledgers[index].get());
  }

  void drive() {
    Workspace& workspace = context_.team.workspace(slice_.thread);
    while (time_ < slice_.deadline && !expired_ && begin_tours()) {
      build_tours();
      nodes_.clear();
      for (const auto& [tour, ledger] : members_)
        std::ranges::copy(tour->costly(), std::back_inserter(nodes_));
      run_checks(context_.rule.first_costly, checks_.size());
      for (const auto& [tour, ledger] : members_) {
        commit(*tour, *ledger, workspace);
        executor_.pacer().note_work(ledger->chain.take_drawing_seconds());
      }
      look_at_clock();
    }
  }

 private:
  bool begin_tours() {
    bool any = false;
    for (const auto& [tour, ledger] : members_) {
      const bool goes_on = ledger->chain.is_short_of(slice_.limit);
      tour->begin(ledger->chain.step(), goes_on ? slice_.limit : ledger->chain.step(), shape_);
      any = any || goes_on;
    }
    return any;
  }

  /// A chain whose tour is complete waits for the others, so that the costly pass is full.
  void build_tours() {
    while (!expired_) {
      nodes_.clear();
      for (const auto& [tour, ledger] : members_) tour->grow(nodes_);
      if (nodes_.empty()) return;
      run_checks(0, context_.rule.first_costly);
      look_at_clock();
    }
  }

  /// Takes `nodes_` from the check `first` up to `end`, dropping each as its verdict falls. Nodes at the
  /// earliest check go first, so the others wait for them and all share a pass.
  void run_checks(std::size_t first, std::size_t end) {
    const Check* const stop = checks_.data() + end;
    for (const Check* next = checks_.data() + first; !nodes_.empty();) {
      const Check* const check = std::exchange(next, stop);
      if (check->evaluates) {
        requests_.clear();
        for (Node* node : nodes_) {
          if (&node->step.check() == check) requests_.push_back({node->step.to(), &node->record.outcome});
        }
        executor_.evaluate(check->term, requests_, slice_.thread);
      }
      std::size_t open = 0;
      for (Node* node : nodes_) {
        // A node comes after its source, which thus has a value for this term unless no chain will get here.
        if (node->source != nullptr && node->source->is_moot) node->is_moot = true;
        if (&node->step.check() == check && !node->is_moot) node->step.take(node->record, *node->tour);
        node->is_moot = node->is_moot || !(node->step.is_open() || node->step.is_accepted());
        if (node->is_moot || !node->step.is_open() || &node->step.check() == stop) continue;
        nodes_[open++] = node;
        next = std::min(next, &node->step.check());
      }
      nodes_.resize(open);
    }
  }

  /// Follows the tour as far as its verdicts are known.
  void commit(Tour& tour, Ledger& ledger, Workspace& workspace) const {
    if (!tour.costly().empty()) ++ledger.throughput.rounds;
    for (Node* node = tour.root(); node != nullptr && !node->step.is_open();
         node = node->next[node->step.is_accepted()]) {
      if (!ledger.commit(node->step, node->record, node->step.to(), workspace)) return;
      if (!node->is_costly) continue;
      ++ledger.throughput.costly_steps;
      if (shape_.learns) tour.predictor().learn(node->evidence, node->step.is_accepted());
    }
  }

  void look_at_clock() {
    if (!executor_.pacer().clock_is_due()) return;
    time_ = now();
    expired_ = context_.monitor.expired();
  }

  const PrefetchContext& context_;
  std::span<const Check> checks_;
  TourShape shape_;
  Slice slice_;
  Executor& executor_;
  std::vector<std::pair<Tour*, Ledger*>> members_;
  std::vector<Node*> nodes_ = padded<Node*>(0);
  std::vector<Request> requests_ = padded<Request>(0);
  double time_ = 0;
  bool expired_ = context_.monitor.expired();
};

class TourPolicy : public PrefetchPolicy {
 public:
  explicit TourPolicy(const PrefetchContext& context)
      : context_(context),
        scheduler_(context.density.info(), context.rule, context.options, context.team.size()) {
    for (const auto& ledger : context.ledgers)
      tours_.push_back(
          std::make_unique<Tour>(context.density, context.rule, ledger->chain.key(), ledger->chain.point()));
  }

  Arrangement begin_slice() override {
    const Schedule schedule = scheduler_.next(tours_);
    shape_ = schedule.shape;
    return {shape_.strategy, shape_.width, schedule.batches};
  }
  void drive(const Slice& slice) override { ChainBatch(context_, tours_, shape_, slice).drive(); }
  void end_slice(const Throughput& done, double seconds) override { scheduler_.observe(done, seconds); }

 private:
  PrefetchContext context_;
  std::vector<std::unique_ptr<Tour>> tours_;
  Scheduler scheduler_;
  TourShape shape_;
};

}  // namespace

std::unique_ptr<PrefetchPolicy> prefetch_by_tours(const PrefetchContext& context) {
  return std::make_unique<TourPolicy>(context);
}

}  // namespace dampc::sampler
