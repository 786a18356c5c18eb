#include "exec/watchdog.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "core/clock.hpp"

namespace dampc {
namespace {

/// A runaway has taken this many seconds, and this many times as long as any evaluation that has ended.
constexpr double min_runaway_seconds = 1;
constexpr double min_runaway_ratio = 2;
constexpr double seconds_to_find_loop = 0.1;
/// So long after the stop, an evaluation is abandoned even if it is no slower than the others were.
constexpr double max_overrun_seconds = 3;

}  // namespace

Watchdog::Order Watchdog::poll(Evaluation& evaluation, bool is_new, const PollSite& site) {
  const bool is_expired = is_expired_();
  const double time = sampler::now();
  const std::lock_guard lock(mutex_);
  if (is_new || !evaluation.first_poll) {
    longest_ =
        std::max(longest_, evaluation.last_poll - evaluation.first_poll.value_or(evaluation.last_poll));
    evaluation = {.first_poll = time};
  }
  evaluation.last_poll = time;
  if (abandons_all_) return Order::Abandon;
  if (!is_expired) return Order::GoOn;
  if (!expired_at_) expired_at_ = time;

  const double seconds = time - *evaluation.first_poll;
  if (seconds < std::max(min_runaway_seconds, min_runaway_ratio * longest_)) {
    abandons_all_ = time - *expired_at_ >= max_overrun_seconds;
    return abandons_all_ ? Order::Abandon : Order::GoOn;
  }
  if (evaluation.suspect == nullptr) evaluation.suspected_at = time;
  if (evaluation.suspect == nullptr || site.depth < evaluation.suspect->depth) evaluation.suspect = &site;
  if (time - evaluation.suspected_at < seconds_to_find_loop) return Order::PollOften;
  runaway_ = fmt::format("{} had not ended after {:.1f} seconds, and was abandoned",
                         evaluation.suspect->subject, seconds);
  abandons_all_ = true;
  return Order::Abandon;
}

std::optional<std::string> Watchdog::runaway() const {
  const std::lock_guard lock(mutex_);
  return runaway_;
}

std::unique_ptr<Workspace> make_watched_workspace(const Density& density, Watchdog* watchdog) {
  std::unique_ptr<Workspace> workspace = density.make_workspace();
  if (auto* const watched = dynamic_cast<WatchedWorkspace*>(workspace.get())) {
    watched->watchdog = watchdog;
    watched->meter = watchdog != nullptr ? watchdog->meter() : nullptr;
  }
  return workspace;
}

}  // namespace dampc
