// A way to choose which evaluations come next. No choice changes a draw.
#pragma once

#include "exec/executor.hpp"
#include "exec/monitor.hpp"
#include "prefetch/ledger.hpp"

namespace dampc::sampler {

/// The objects that every prefetching policy works on.
struct PrefetchContext : RunContext {
  const StepRule& rule;
  Ledgers ledgers;
  /// There is an executor for each batch of chains that could run at once.
  std::span<const std::unique_ptr<Executor>> executors;
};

class PrefetchPolicy {
 public:
  struct Arrangement {
    Prefetch strategy = Prefetch::Off;
    int width = 1;
    std::size_t batches = 1;
  };

  virtual ~PrefetchPolicy() = default;
  virtual Arrangement begin_slice() = 0;
  /// Goes on until the chains are at the limit or have failed, the deadline passes, or the run expires.
  virtual void drive(const Slice& slice) = 0;
  virtual void end_slice(const Throughput& /*done*/, double /*seconds*/) {}
};

/// Evaluates the likeliest futures of each chain together, round after round.
std::unique_ptr<PrefetchPolicy> prefetch_by_tours(const PrefetchContext& context);

/// Evaluates many steps to come at once. The rule must be `is_independent`, so nothing is wasted.
std::unique_ptr<PrefetchPolicy> prefetch_ahead(const PrefetchContext& context);

}  // namespace dampc::sampler
