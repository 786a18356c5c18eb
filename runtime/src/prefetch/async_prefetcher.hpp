// Prefetching with no barrier, for terms that are costly at each point. The manual calls this `flow`.
#pragma once

#include "exec/worker_pool.hpp"
#include "prefetch/policy.hpp"
#include "prefetch/speculation_tree.hpp"

namespace dampc::sampler {

/// Whenever a worker comes free, it gets the evaluation that any chain is likeliest to need. The workers stay
/// busy between slices. In warm-up they stop at the limit, since the rule may change there.
class AsyncPrefetcher : public PrefetchPolicy {
 public:
  explicit AsyncPrefetcher(const PrefetchContext& context);

  Arrangement begin_slice() override { return {Prefetch::Flow, context_.team.size(), 1}; }
  void drive(const Slice& slice) override;

  /// The schedule's counts include evaluations that no step needed.
  const TermSchedule& schedule() const { return schedule_; }
  /// Waits for the workers, and forgets what was evaluated ahead.
  void stop();
  void begin_sampling();

 private:
  struct ChainFutures {
    std::optional<SpeculationTree> tree;
    std::vector<PointRef> wanted;
    bool has_news = true;
  };

  Horizon horizon(const Chain& chain, std::int64_t limit) const;
  void survey(std::int64_t limit);
  void dispatch();
  void commit(const Slice& slice);
  void collect(double seconds);

  PrefetchContext context_;
  TermSchedule schedule_;
  AcceptanceTest test_;
  std::vector<ChainFutures> futures_;
  bool is_sampling_ = false;
  /// The part of a round not yet counted. A round is the time of the costliest evaluation, for one chain.
  double rounds_ = 0;
  /// The steps of all the chains and the seconds of the workers, since this prefetcher was made.
  double steps_ = 0;
  double worker_seconds_ = 0;
  WorkerPool workers_;
};

}  // namespace dampc::sampler
