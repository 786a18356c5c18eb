// The clock, and the pacing of its readings.
#pragma once

#include <chrono>

namespace dampc::sampler {

/// Returns seconds on a steady clock.
inline double now() {
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

/// Spaces out looks at the clock, which cost as much as a cheap step.
class Pacer {
 public:
  void note_work(double seconds) { unclocked_seconds_ += seconds; }

  /// Returns whether enough work has been done, since the last true, for a reading to be negligible.
  bool clock_is_due() {
    if (unclocked_seconds_ < seconds_between_looks) return false;
    unclocked_seconds_ = 0;
    return true;
  }

 private:
  static constexpr double seconds_between_looks = 50e-6;

  double unclocked_seconds_ = 0;
};

}  // namespace dampc::sampler
