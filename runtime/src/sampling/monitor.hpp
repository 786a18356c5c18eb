// The run's clock, and its link to the host.
#pragma once

#include <chrono>
#include <string_view>

#include "dampc/sample.hpp"

namespace dampc::record {
class Recorder;
}

namespace dampc::sampler {

/// Seconds on a steady clock.
inline double now() {
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

/// Unwinds to `sample` when the run is cancelled or out of time.
struct Interruption {
  Ending ending;
};

class Monitor {
 public:
  Monitor(const Options& options, const Hooks& hooks);

  double elapsed() const { return now() - start_; }
  /// With those of the processes that this one goes on from.
  double run_seconds() const { return earlier_seconds_ + elapsed(); }

  /// Null if the run has no record.
  record::Recorder* recorder() const { return recorder_; }
  /// Puts off the time limit a little, while warm-up does again what was too cheap to record. Otherwise a
  /// short limit could stop every process at the same place.
  void begin_replay();
  void end_replay();

  /// Whether the run should stop. Any thread may ask; the rest is for the thread that called `sample`.
  bool expired() const;

  /// What the next report to the host will say.
  Progress& progress() { return progress_; }

  /// Reports progress if that is due, and throws Interruption if the run should stop.
  void poll();

  const Hooks& hooks() const { return hooks_; }
  void print(std::size_t chain, std::string_view text) const;

 private:
  const Hooks& hooks_;
  double start_ = now();
  double max_time_;
  double grace_ = 0;
  record::Recorder* recorder_ = nullptr;
  double earlier_seconds_ = 0;
  Progress progress_;
};

}  // namespace dampc::sampler
