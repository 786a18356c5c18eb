#include "exec/monitor.hpp"

#include <algorithm>
#include <limits>

#include "exec/solve_budget.hpp"
#include "record/recorder.hpp"

namespace dampc::sampler {

Monitor::Monitor(const Options& options, const Hooks& hooks, const SolveBudget* budget)
    : hooks_(hooks),
      budget_(budget),
      max_time_(options.max_time.value_or(std::numeric_limits<double>::infinity())) {
  if (hooks.record == nullptr) return;
  recorder_ = &hooks.record->recorder();
  earlier_seconds_ = recorder_->checkpoint().seconds;
}

void Monitor::begin_replay() {
  constexpr double max_grace = 2;
  grace_ = std::min(earlier_seconds_, max_grace);
}

void Monitor::end_replay() { grace_ = std::min(grace_, elapsed()); }

bool Monitor::expired() const { return hooks_.stop.stop_requested() || elapsed() >= max_time_ + grace_; }

void Monitor::poll() {
  constexpr double report_interval = 0.1;
  if (hooks_.progress && elapsed() >= progress_.seconds + report_interval) {
    progress_.seconds = elapsed();
    if (budget_ != nullptr) progress_.solves = budget_->spent();
    hooks_.progress(progress_);
  }
  if (expired()) throw Interruption{hooks_.stop.stop_requested() ? Ending::Cancelled : Ending::TimeLimit};
}

void Monitor::print(std::size_t chain, std::string_view text) const {
  if (hooks_.print && !text.empty()) hooks_.print(static_cast<int>(chain), text);
}

}  // namespace dampc::sampler
