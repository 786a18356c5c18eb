#include "child_process.hpp"

#include <fcntl.h>
#include <spawn.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <stdexcept>
#include <utility>

namespace bench {

ChildProcess::ChildProcess(std::vector<std::string> command, const std::string& output) {
  std::vector<char*> arguments;
  arguments.reserve(command.size() + 1);
  for (std::string& word : command) arguments.push_back(word.data());
  arguments.push_back(nullptr);
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, output.c_str(), O_WRONLY | O_CREAT | O_TRUNC,
                                   0600);
  const int error = posix_spawn(&id_, arguments[0], &actions, nullptr, arguments.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  if (error != 0) throw std::runtime_error("cannot run " + command[0]);
}

ChildProcess::~ChildProcess() {
  if (id_ == 0) return;
  kill(id_, SIGKILL);
  waitpid(id_, nullptr, 0);
}

double ChildProcess::wait() {
  int status = 0;
  rusage usage{};
  if (wait4(std::exchange(id_, 0), &status, 0, &usage) < 0 || status != 0)
    throw std::runtime_error("a child process failed");
  return 1024.0 * static_cast<double>(usage.ru_maxrss);
}

std::vector<std::string> self_as(const std::string& role) { return {"/proc/self/exe", "--child", role}; }

}  // namespace bench
