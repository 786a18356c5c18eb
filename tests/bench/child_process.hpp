#pragma once

#include <sys/types.h>

#include <string>
#include <vector>

namespace bench {

/// A program that runs beside us, and is killed if it outlives this object.
class ChildProcess {
 public:
  /// Its standard output goes to `output`, and its standard error is ours.
  explicit ChildProcess(std::vector<std::string> command, const std::string& output = "/dev/null");
  ~ChildProcess();
  ChildProcess(const ChildProcess&) = delete;
  ChildProcess& operator=(const ChildProcess&) = delete;

  /// Waits for it, and returns its peak resident bytes. Throws unless its status is 0.
  double wait();

 private:
  pid_t id_ = 0;
};

/// The command that runs this program as a child.
std::vector<std::string> self_as(const std::string& role);

}  // namespace bench
