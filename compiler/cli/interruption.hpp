#pragma once

#include <stop_token>
#include <thread>

namespace dampc::command {

/// While it lives, SIGINT and SIGTERM request a stop and do not end the process. A second SIGINT, a second
/// or more after the first, does end it. There can be one at a time.
class Interruption {
 public:
  Interruption();
  Interruption(const Interruption&) = delete;
  Interruption& operator=(const Interruption&) = delete;
  ~Interruption();

  std::stop_token token() const { return source_.get_token(); }
  /// The first signal that arrived, or 0.
  static int signal();

 private:
  std::stop_source source_;
  std::thread watcher_;
};

}  // namespace dampc::command
