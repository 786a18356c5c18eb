// Prefetching for proposals that do not depend on the state. Any number of steps can be evaluated ahead, and
// there is nothing to guess.
#include <algorithm>

#include "prefetch/policy.hpp"

namespace dampc::sampler {
namespace {

/// The number of points beyond which sharing a pass gains no more.
constexpr std::size_t max_useful_pass = 16;

/// A step to come, which also serves as that step's store.
struct Pending {
  Move move;
  bool is_evaluated = false;
  Point point;
  /// The last check that was evaluated, and its outcome, with all that was printed.
  const Check* last = nullptr;
  Outcome outcome;

  Point* propose(const Turn& /*turn*/, const Move& /*move*/, const Point& /*from*/) { return &point; }
  void discard(Point* /*point*/) {}
};

struct alignas(cache_line) Queue {
  Proposer proposer;
  /// The first `length` entries are the steps to come, in order from the number `first`.
  std::vector<std::unique_ptr<Pending>> steps;
  std::size_t length = 0;
  std::int64_t first = 0;
  Step<Point*> step;
  StepRecord record;
};

class AheadPolicy : public PrefetchPolicy {
 public:
  explicit AheadPolicy(const PrefetchContext& context) : context_(context) {
    for (const auto& ledger : context.ledgers)
      queues_.push_back({.proposer = {context.rule, ledger->chain.key()}});
    const Term& heaviest = *std::ranges::max_element(context.density.info().terms, {}, &Term::row_cost);
    batches_ = context.batch_count(heaviest.row_cost, heaviest.chunks);
    if (context.options.prefetch == Prefetch::Off) return;
    // Work that is not a pass over rows is shared out point by point, so each thread should have a few.
    const std::size_t points =
        std::max(max_useful_pass * batches_, 2 * static_cast<std::size_t>(context.team.size()));
    width_ = context.options.width.value_or((points + queues_.size() - 1) / queues_.size());
  }

  Arrangement begin_slice() override {
    return {width_ > 1 ? Prefetch::Ahead : Prefetch::Off, static_cast<int>(width_), batches_};
  }

  void drive(const Slice& slice) override {
    Executor& executor = *context_.executors[slice.batch];
    std::vector<Pending*> batch;
    std::vector<Request> requests;
    do {
      batch.clear();
      for (std::size_t index = slice.batch; index < queues_.size(); index += slice.batches)
        look_ahead(queues_[index], *context_.ledgers[index], slice.limit, batch);
      if (batch.empty()) return;
      for (const Check& check : context_.rule.checks) {
        if (batch.empty()) break;
        requests.clear();
        for (Pending* pending : batch) {
          pending->last = &check;
          requests.push_back({&pending->point, &pending->outcome});
        }
        executor.evaluate(check.term, requests, slice.thread);
        if (!check.is_surrogate)
          std::erase_if(batch, [](const Pending* each) { return classify(each->outcome) != Verdict::Open; });
      }
      for (std::size_t index = slice.batch; index < queues_.size(); index += slice.batches) {
        commit(queues_[index], *context_.ledgers[index], context_.team.workspace(slice.thread));
        executor.pacer().note_work(context_.ledgers[index]->chain.take_drawing_seconds());
      }
    } while (!executor.pacer().clock_is_due() || (now() < slice.deadline && !context_.monitor.expired()));
  }

 private:
  /// Adds to `batch` up to the width of steps that are not yet evaluated.
  void look_ahead(Queue& queue, Ledger& ledger, std::int64_t limit, std::vector<Pending*>& batch) const {
    Chain& chain = ledger.chain;
    // Another policy may have taken the chain further.
    if (queue.first != chain.step()) queue.length = 0;
    if (!chain.is_short_of(limit)) return;
    ++ledger.throughput.rounds;
    const std::size_t full = batch.size() + width_;
    // A bypass step must wait until the chain gets there, so the queue is bounded to what a few rounds clear.
    for (std::size_t place = 0; batch.size() < full && place < 4 * width_; ++place) {
      const std::int64_t number = chain.step() + static_cast<std::int64_t>(place);
      if (number == limit) return;
      if (place == queue.steps.size())
        queue.steps.push_back(
            std::make_unique<Pending>(Pending{.point = padded_point(context_.density.info())}));
      Pending& pending = *queue.steps[place];
      if (place == queue.length) {
        ++queue.length;
        pending.move = queue.proposer.move(number);
        pending.is_evaluated = false;
      }
      if (pending.is_evaluated || (pending.move.bypasses && place > 0)) continue;
      queue.proposer.propose({chain.key(), number}, pending.move, chain.point().unconstrained,
                             pending.point.unconstrained);
      context_.density.reset(pending.point);
      pending.outcome.status = Status::Ok;
      pending.outcome.is_numerical = false;
      pending.outcome.printed.clear();
      pending.is_evaluated = true;
      batch.push_back(&pending);
    }
  }

  void commit(Queue& queue, Ledger& ledger, Workspace& workspace) const {
    auto& [proposer, steps, length, first, step, record] = queue;
    Chain& chain = ledger.chain;
    auto next = steps.begin();
    for (; length > 0 && (*next)->is_evaluated && !chain.failure(); ++next, --length) {
      Pending& pending = **next;
      record.clear(context_.rule);
      step.reset(context_.rule, chain.key(), chain.step(), &chain.point());
      for (step.begin(pending.move, pending); step.is_open(); step.take(record, pending)) {
        const Outcome& last = pending.outcome;
        if (&step.check() == pending.last && (last.status != Status::Ok || !last.printed.empty()))
          record.outcome = last;
      }
      ledger.commit(step, record, step.to(), workspace);
    }
    std::rotate(steps.begin(), next, steps.end());
    first = chain.step();
  }

  PrefetchContext context_;
  std::vector<Queue> queues_;
  std::size_t batches_;
  std::size_t width_ = 1;
};

}  // namespace

std::unique_ptr<PrefetchPolicy> prefetch_ahead(const PrefetchContext& context) {
  return std::make_unique<AheadPolicy>(context);
}

}  // namespace dampc::sampler
