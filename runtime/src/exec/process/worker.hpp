// A run's end of one worker process.
#pragma once

#include <sys/types.h>

#include <chrono>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "exec/deadline.hpp"
#include "exec/process/protocol.hpp"

namespace dampc::process {

using Clock = std::chrono::steady_clock;

/// A supervisor's arguments are this flag, the worker's scratch folder, and `Launch::target`. A library's
/// worker reads the size of `out` at the start of each line, with a minus sign if the adjoint is to answer.
inline constexpr std::string_view supervisor_flag = "--keep-worker";
/// When all is cleared away, the supervisor sends the worker's wait status to this descriptor, as an int.
inline constexpr int supervisor_socket = 3;

struct Launch {
  /// This is a shell command, or a library and a function in it.
  std::vector<std::string> target;
  /// This program calls `serve_if_supervisor`. A name with no slash is sought on the PATH.
  std::string supervisor;
  /// The worker starts here, or in the current folder if this is empty.
  std::string directory;
};

/// A worker died or overran, and is of no more use.
struct WorkerLoss {
  /// It goes on from "it": "was killed by SIGSEGV".
  std::string cause;
  bool is_timeout = false;
  /// The shell found nothing that it could run.
  bool never_ran = false;
};

/// Makes a new folder under the one that the environment `variable` names, or else under $TMPDIR or /tmp. It
/// throws Error.
std::filesystem::path make_temporary_folder(const std::string& stem, const char* variable = "TMPDIR");

class Worker {
 public:
  /// Standard error is added to `log`. It throws Error.
  Worker(const Launch& launch, std::filesystem::path log);
  Worker(const Worker&) = delete;
  Worker& operator=(const Worker&) = delete;
  /// Kills the worker and all that it started, and waits for that.
  ~Worker();

  /// Sends a line and returns the line that comes back, which may be `max_bytes` long. It throws WorkerLoss,
  /// BadAnswer or Abandoned.
  std::string ask(std::string_view request, std::size_t max_bytes, std::optional<double> timeout,
                  const Deadline& deadline);

  /// Closes the worker's standard input, which tells it to end.
  void dismiss() { requests_ = Descriptor(); }
  /// Returns the worker's wait status, if it ends by then.
  std::optional<int> await_end(Clock::time_point deadline);

  /// Returns lines for a message, with the end of what the worker wrote to standard error, if anything.
  std::string log_tail() const;

 private:
  /// Adds what has arrived to `answer`, and returns false at the end of the worker's output.
  bool receive(std::string& answer);
  WorkerLoss explain_end();

  std::filesystem::path log_;
  off_t log_start_ = 0;
  pid_t supervisor_ = 0;
  Descriptor requests_;
  /// We hold the worker's end of that pipe too, so that a write to a dead worker raises no SIGPIPE.
  Descriptor input_;
  Descriptor answers_;
  Descriptor socket_;
  bool has_answered_ = false;
};

}  // namespace dampc::process
