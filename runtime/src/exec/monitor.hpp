// The run's time limit, its link to the host, and what its parts share.
#pragma once

#include <algorithm>
#include <string_view>

#include "core/clock.hpp"
#include "dampc/sample.hpp"
#include "exec/thread_team.hpp"

namespace dampc::record {
class Recorder;
}

namespace dampc::sampler {

class SolveBudget;

/// Unwinds to `sample` when the run is cancelled or out of time.
struct Interruption {
  Ending ending;
};

class Monitor {
 public:
  Monitor(const Options& options, const Hooks& hooks, const SolveBudget* budget = nullptr);

  double elapsed() const { return now() - start_; }
  /// Returns the seconds of the run, including those of the processes that it was resumed from.
  double run_seconds() const { return earlier_seconds_ + elapsed(); }

  /// Returns null if the run has no record.
  record::Recorder* recorder() const { return recorder_; }
  /// Puts off the time limit a little, while warm-up does again what was too cheap to record. Otherwise a
  /// short limit could stop every process at the same place.
  void begin_replay();
  void end_replay();

  /// Returns whether the run should stop. Any thread may ask; the rest is for the caller of `sample`.
  bool expired() const;

  /// Returns what the next report to the host will say.
  Progress& progress() { return progress_; }

  /// Reports progress if that is due, and throws Interruption if the run should stop.
  void poll();

  const Hooks& hooks() const { return hooks_; }
  void print(std::size_t chain, std::string_view text) const;

 private:
  const Hooks& hooks_;
  const SolveBudget* budget_;
  double start_ = now();
  double max_time_;
  double grace_ = 0;
  record::Recorder* recorder_ = nullptr;
  double earlier_seconds_ = 0;
  Progress progress_;
};

/// The objects that all the parts of a run share.
struct RunContext {
  const Density& density;
  const Options& options;
  ThreadTeam& team;
  Monitor& monitor;

  /// Returns how many batches of chains suit a kernel with nothing to speculate on. A long pass is best
  /// shared by all the chains and divided among the threads, and otherwise each thread takes chains of its
  /// own.
  std::size_t batch_count(double row_cost, int chunks) const {
    constexpr double long_pass = 300e-6;
    return row_cost >= long_pass && chunks >= team.size() ? 1 : std::min(options.chains, team.size());
  }
};

/// One thread's share of a slice of time. It takes the chains `batch`, `batch + batches` and so on towards
/// step `limit` side by side, so that they share passes over the data.
struct Slice {
  std::size_t batch = 0;
  std::size_t batches = 1;
  std::int64_t limit = 0;
  double deadline = 0;
  int thread = 0;
};

}  // namespace dampc::sampler
