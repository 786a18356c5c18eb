// A run's end of one worker process.
#pragma once

#include <sys/types.h>

#include <chrono>
#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "foreign/descriptor.hpp"

namespace dampc::foreign {

using Clock = std::chrono::steady_clock;

/// A worker died or overran, and is of no more use.
struct Loss {
  /// Goes on from "it": "was killed by SIGSEGV".
  std::string cause;
  bool is_timeout = false;
  /// The shell found nothing that it could run.
  bool never_ran = false;
};

/// The process must ignore SIGPIPE, and its `main` must call `serve_if_keeper`.
class Worker {
 public:
  /// `job` is a shell command, or a library and a function. Standard error is added to `log`. Throws Error.
  Worker(const std::vector<std::string>& job, std::filesystem::path log);
  Worker(const Worker&) = delete;
  Worker& operator=(const Worker&) = delete;
  /// Kills it and all that it started, and waits for that.
  ~Worker();

  /// Sends a line and returns the line that comes back, which may be `most_bytes` long. Throws Loss or
  /// BadAnswer. While it waits it calls `check`, which may throw too.
  std::string ask(std::string_view request, std::size_t most_bytes, std::optional<double> timeout,
                  const std::function<void()>& check);

  /// Closes its standard input, which tells it to end.
  void dismiss() { requests_ = Descriptor(); }
  /// Its wait status, if it ends by then.
  std::optional<int> await_end(Clock::time_point deadline);

  /// Lines for a message, with the end of what it wrote to standard error. Empty if that is nothing.
  std::string last_words() const;

 private:
  /// Adds what has arrived to `answer`. Returns false at the end of the worker's output.
  bool receive(std::string& answer);
  Loss explain_end();

  std::filesystem::path log_;
  off_t log_start_ = 0;
  pid_t keeper_ = 0;
  Descriptor requests_;
  Descriptor answers_;
  Descriptor socket_;
  bool has_answered_ = false;
};

}  // namespace dampc::foreign
