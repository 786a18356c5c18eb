// The run's clock, and its link to the host.
#pragma once

#include <chrono>
#include <string_view>

#include "dampc/sample.hpp"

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
  Progress progress_;
};

}  // namespace dampc::sampler
