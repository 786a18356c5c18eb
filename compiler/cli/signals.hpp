// The command's signal handlers.
#pragma once

#include <span>
#include <stop_token>
#include <thread>

#include "dampc/job.hpp"

namespace dampc::command {

/// While it lives, SIGINT and SIGTERM request a stop and do not end the process. A second SIGINT, a second
/// or more after the first, does end it. There can be one at a time.
class Interruption {
 public:
  explicit Interruption(std::stop_source source);
  Interruption(const Interruption&) = delete;
  Interruption& operator=(const Interruption&) = delete;
  ~Interruption();

  /// Returns the first signal that arrived, or 0.
  static int signal();

 private:
  std::thread watcher_;
};

/// Names the linked code that this thread enters, or with null says that it has left. A crash or an `exit` in
/// there, which this process cannot survive, becomes an error and status 1. The first call installs handlers
/// for good. They pass on whatever happens when no thread is in linked code.
void guard_linked_call(const LinkedCode* code, std::span<const double> input);

}  // namespace dampc::command
