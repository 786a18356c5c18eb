#pragma once

#include <optional>
#include <string>
#include <utility>

#include "console.hpp"
#include "dampc/sample.hpp"

namespace dampc::command {

/// Shows a run's progress: as a bar on a terminal, and elsewhere as plain lines, ever further apart.
class ProgressDisplay {
 public:
  /// Each line begins with `label`. The time left is never put beyond `max_time`.
  ProgressDisplay(Console& console, std::string label, std::optional<double> max_time)
      : console_(&console), label_(std::move(label)), max_time_(max_time) {}

  void operator()(const Progress& progress);

 private:
  /// Of the phase, or nothing while its pace is unknown.
  std::optional<double> seconds_left(const Progress& progress) const;

  Console* console_;
  std::string label_;
  std::optional<double> max_time_;
  /// Where the pace is measured from. A resumed run does not begin at step 0.
  std::optional<Progress> first_;
  std::int64_t last_steps_ = 0;
  double next_line_seconds_ = 2;
};

}  // namespace dampc::command
