#include "codegen/machine_code.hpp"

#include <algorithm>
#include <ctime>

namespace dampc::codegen {
namespace {

/// Each of the first calls is timed, and then one in so many. A prime does not follow their pattern.
constexpr std::uint64_t calls_in_sample = 127;

/// This clock stands still while other processes have the core, but takes as long to read as a short step.
double thread_seconds() {
  timespec now{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return static_cast<double>(now.tv_sec) + 1e-9 * static_cast<double>(now.tv_nsec);
}

}  // namespace

void CallTimer::start() {
  // Threads may lose each other's counts, which is cheaper than waiting for them.
  const std::uint64_t calls = entry_.calls.load(std::memory_order_relaxed);
  entry_.calls.store(calls + 1, std::memory_order_relaxed);
  if (entry_.seconds_left.load(std::memory_order_relaxed) < 0) return entry_.optimise();
  if (calls >= calls_in_sample && calls % calls_in_sample != 0) return;
  weight_ = calls < calls_in_sample ? 1 : calls_in_sample;
  // The time of one reading is left out.
  const double before = thread_seconds();
  start_ = 2 * thread_seconds() - before;
}

void CallTimer::stop() { entry_.seconds_left -= weight_ * std::max(thread_seconds() - start_, 0.0); }

}  // namespace dampc::codegen
