// Ends the evaluations that go on after a run should have stopped, and says which loop was to blame.
#pragma once

#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <string>

#include "dampc/model.hpp"

namespace dampc {

class SolveMeter;

/// A place in a model from which a long evaluation polls.
struct PollSite {
  /// The start of a message, such as "m.dam:3:5: a loop here".
  std::string subject;
  /// A loop has a greater depth than any that it runs in.
  int depth = 0;
};

/// Evaluations poll it from any thread. One that ends soon after the stop is left to finish.
class Watchdog {
 public:
  /// What is known of the evaluation in one workspace, from its polls.
  struct Evaluation {
    std::optional<double> first_poll;
    double last_poll = 0;
    /// These say since when it has been taken for a runaway, and the outermost site that has polled since.
    double suspected_at = 0;
    const PollSite* suspect = nullptr;
  };

  enum class Order {
    GoOn,
    /// The evaluation is to poll wherever it can, which shows the outermost loop that still turns.
    PollOften,
    Abandon,
  };

  /// Any thread may call `is_expired`. The workspaces that obey the watchdog get its meter too.
  explicit Watchdog(std::function<bool()> is_expired, SolveMeter* meter = nullptr)
      : is_expired_(std::move(is_expired)), meter_(meter) {}

  SolveMeter* meter() const { return meter_; }

  /// `is_new` says that the workspace has begun another evaluation since its last poll.
  Order poll(Evaluation& evaluation, bool is_new, const PollSite& site);

  /// Returns a message about the loop that did not end, if there was one.
  std::optional<std::string> runaway() const;

 private:
  std::function<bool()> is_expired_;
  SolveMeter* meter_;
  mutable std::mutex mutex_;
  /// The seconds of the longest evaluation that has ended.
  double longest_ = 0;
  std::optional<double> expired_at_;
  bool abandons_all_ = false;
  std::optional<std::string> runaway_;
};

/// The workspace of a density whose evaluations poll.
class WatchedWorkspace : public Workspace {
 public:
  Watchdog* watchdog = nullptr;
  /// Calls of foreign functions pass through this, if it is set.
  SolveMeter* meter = nullptr;
};

/// Returns a workspace whose evaluations obey the watchdog, if there is one and the density's can. A run's
/// calls of foreign functions are counted only on such workspaces.
std::unique_ptr<Workspace> make_watched_workspace(const Density& density, Watchdog* watchdog);

}  // namespace dampc
