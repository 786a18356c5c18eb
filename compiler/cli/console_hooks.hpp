// Ties a job to the console and to signals. Progress is a bar on a terminal, and elsewhere plain lines, ever
// further apart.
#pragma once

#include <cstdint>
#include <mutex>
#include <optional>
#include <stop_token>
#include <string>

#include "cli/command_line.hpp"
#include "cli/signals.hpp"

namespace dampc::command {

class ConsoleHooks : public JobHooks {
 public:
  ConsoleHooks(const Arguments& arguments, Console& console);
  ConsoleHooks(const ConsoleHooks&) = delete;
  ConsoleHooks& operator=(const ConsoleHooks&) = delete;

  /// A signal then also stops a long loop that runs while the model is compiled. This is for the commands
  /// that sample.
  void catch_signals_in_loops() {
    in_long_loop = [this] { catch_signals(); };
  }

  /// Progress, the model's output and warnings begin with this from now on.
  void set_label(std::string label) { label_ = std::move(label); }

 private:
  void catch_signals();
  void show_progress(const Progress& progress);
  /// Returns the time that the phase has left, or nothing while its pace is unknown.
  std::optional<double> seconds_left(const Progress& progress) const;

  Console& console_;
  std::string label_;
  Options options_;
  std::stop_source stop_;
  /// Until sampling or a long loop begins, a signal ends the process.
  std::once_flag is_catching_;
  std::optional<Interruption> interruption_;
  /// The pace is measured from here, as a resumed run does not begin at step 0.
  std::optional<Progress> first_;
  std::int64_t last_steps_ = 0;
  double next_line_seconds_ = 0;
};

Exit exit_for(Ending ending, bool is_untrustworthy);

}  // namespace dampc::command
