#include "exec/process/worker.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <poll.h>
#include <spawn.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <chrono>
#include <csignal>
#include <cstdlib>
#include <cstring>
#include <deque>
#include <filesystem>
#include <fstream>
#include <system_error>

#include "core/cpus.hpp"
#include "dampc/error.hpp"

namespace dampc::process {
namespace {

namespace fs = std::filesystem;

constexpr int milliseconds_between_checks = 20;
/// A worker that is really ending takes no longer from the end of its output to its supervisor's report.
constexpr std::chrono::seconds time_to_end(2);
constexpr std::size_t max_last_lines = 5;
constexpr off_t max_last_bytes = 4096;

[[noreturn]] void refuse(std::string_view what, int error) {
  throw Error(ErrorKind::Evaluation,
              fmt::format("cannot {} for a worker: {}", what, std::generic_category().message(error)));
}

/// Moves a descriptor above those that a supervisor is given, so that giving it one cannot overwrite another.
Descriptor lift(const Descriptor& low) {
  Descriptor high(::fcntl(low.get(), F_DUPFD_CLOEXEC, supervisor_socket + 1));
  if (high.get() < 0) refuse("open a pipe", errno);
  return high;
}

/// Returns the end that reads, and the end that writes.
std::pair<Descriptor, Descriptor> make_channel(bool is_socket) {
  std::array<int, 2> ends{};
  if ((is_socket ? ::socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data())
                 : ::pipe2(ends.data(), O_CLOEXEC)) != 0) {
    refuse("open a pipe", errno);
  }
  const Descriptor first(ends[0]);
  const Descriptor second(ends[1]);
  return {lift(first), lift(second)};
}

/// It runs a new image, since a mere fork of a threaded process can hardly do anything. It has a process
/// group of its own, so that a Ctrl-C reaches the run alone and is not taken for a crash.
pid_t spawn_supervisor(const Launch& launch, const std::array<int, 4>& descriptors) {
  const fs::path scratch = make_temporary_folder("dampc-scratch", "DAMPC_SCRATCH");
  std::vector<std::string> words{"worker-keeper", std::string(supervisor_flag), scratch.string()};
  words.insert(words.end(), launch.target.begin(), launch.target.end());
  std::vector<char*> pointers(words.size() + 1);
  std::ranges::transform(words, pointers.begin(), [](std::string& word) { return word.data(); });

  posix_spawn_file_actions_t actions;
  ::posix_spawn_file_actions_init(&actions);
  for (int target = 0; target <= supervisor_socket; ++target)
    ::posix_spawn_file_actions_adddup2(&actions, descriptors.at(target), target);
  if (!launch.directory.empty()) ::posix_spawn_file_actions_addchdir_np(&actions, launch.directory.c_str());
  sigset_t defaults;
  ::sigemptyset(&defaults);
  for (const int signal : {SIGPIPE, SIGXFSZ, SIGCHLD}) ::sigaddset(&defaults, signal);
  posix_spawnattr_t attributes;
  ::posix_spawnattr_init(&attributes);
  ::posix_spawnattr_setsigdefault(&attributes, &defaults);
  ::posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGDEF);

  std::vector<char*> environment;
  for (char** entry = environ; environment.empty() || environment.back() != nullptr; ++entry)
    environment.push_back(*entry);
  disable_pinning(environment.data());

  pid_t supervisor = 0;
  const int error = ::posix_spawnp(&supervisor, launch.supervisor.c_str(), &actions, &attributes,
                                   pointers.data(), environment.data());
  ::posix_spawnattr_destroy(&attributes);
  ::posix_spawn_file_actions_destroy(&actions);
  if (error == 0) return supervisor;
  ::rmdir(scratch.c_str());
  refuse(fmt::format("start the supervisor `{}`", launch.supervisor), error);
}

std::string killed_by(int signal) {
  const char* const name = ::sigabbrev_np(signal);
  return name != nullptr ? fmt::format("was killed by SIG{}", name)
                         : fmt::format("was killed by signal {}", signal);
}

[[noreturn]] void refuse_extra(std::string_view text) {
  throw BadAnswer(fmt::format("wrote `{}` out of turn; it must answer each line with exactly one",
                              excerpt(text.substr(0, text.find('\n')))));
}

}  // namespace

fs::path make_temporary_folder(const std::string& stem, const char* variable) {
  fs::path parent = "/tmp";
  for (const char* const folder : {std::getenv("TMPDIR"), std::getenv(variable)}) {
    if (folder != nullptr && *folder != 0) parent = folder;
  }
  std::string pattern = fs::absolute(parent / (stem + "-XXXXXX")).string();
  if (::mkdtemp(pattern.data()) == nullptr) {
    throw Error(ErrorKind::Storage, fmt::format("cannot make a folder in {}: {}", parent.string(),
                                                std::generic_category().message(errno)));
  }
  return pattern;
}

Worker::Worker(const Launch& launch, fs::path log) : log_(std::move(log)) {
  const Descriptor errors(::open(log_.c_str(), O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0666));
  if (errors.get() < 0) refuse("open " + log_.string(), errno);
  log_start_ = ::lseek(errors.get(), 0, SEEK_END);
  Descriptor output;
  Descriptor far_socket;
  std::tie(input_, requests_) = make_channel(false);
  std::tie(answers_, output) = make_channel(false);
  std::tie(socket_, far_socket) = make_channel(true);
  for (const int end : {requests_.get(), answers_.get()}) ::fcntl(end, F_SETFL, O_NONBLOCK);
  supervisor_ = spawn_supervisor(launch, {input_.get(), output.get(), lift(errors).get(), far_socket.get()});
}

Worker::~Worker() {
  ::shutdown(socket_.get(), SHUT_WR);
  while (::waitpid(supervisor_, nullptr, 0) < 0 && errno == EINTR) {
  }
}

bool Worker::receive(std::string& answer) {
  std::array<char, 1 << 14> buffer;
  const ssize_t count = ::read(answers_.get(), buffer.data(), buffer.size());
  if (count > 0) answer.append(buffer.data(), static_cast<std::size_t>(count));
  return count > 0 || (count < 0 && (errno == EAGAIN || errno == EINTR));
}

std::string Worker::ask(std::string_view request, std::size_t max_bytes, std::optional<double> timeout,
                        const Deadline& deadline) {
  const Clock::time_point start = Clock::now();
  std::string answer;
  // A stray line would be taken for this answer, and each later answer for that to the next input.
  if (has_answered_ && receive(answer) && !answer.empty()) refuse_extra(answer);

  for (;;) {
    if (!request.empty()) {
      const ssize_t written = ::write(requests_.get(), request.data(), request.size());
      if (written > 0) request.remove_prefix(static_cast<std::size_t>(written));
    }
    std::array<pollfd, 2> ends{{{answers_.get(), POLLIN}, {requests_.get(), POLLOUT}}};
    ::poll(ends.data(), request.empty() ? 1 : 2, milliseconds_between_checks);
    const std::size_t seen = answer.size();
    if (!receive(answer)) throw explain_end();
    if (const std::size_t end = answer.find('\n', seen); end != std::string::npos) {
      if (!request.empty()) refuse_extra(answer);
      if (end + 1 < answer.size()) {
        from_line(std::string_view(answer).substr(0, end));
        refuse_extra(answer.substr(end + 1));
      }
      has_answered_ = true;
      return answer;
    }
    if (answer.size() > max_bytes)
      throw BadAnswer(
          fmt::format("wrote {} bytes with no end of line: `{}`", answer.size(), excerpt(answer)));
    deadline.check();
    if (timeout && std::chrono::duration<double>(Clock::now() - start).count() > *timeout)
      throw WorkerLoss{.cause = fmt::format("gave no answer within its --timeout of {} s", *timeout),
                       .is_timeout = true};
  }
}

std::optional<int> Worker::await_end(Clock::time_point deadline) {
  pollfd report{socket_.get(), POLLIN};
  while (::poll(&report, 1, milliseconds_between_checks) <= 0) {
    if (Clock::now() >= deadline) return std::nullopt;
  }
  // If the supervisor is killed, so is the worker.
  int status = 0;
  return ::read(socket_.get(), &status, sizeof status) == sizeof status ? status : W_EXITCODE(0, SIGKILL);
}

WorkerLoss Worker::explain_end() {
  const std::optional<int> status = await_end(Clock::now() + time_to_end);
  if (!status) return {"closed its standard output"};
  if (WIFSIGNALED(*status)) return {killed_by(WTERMSIG(*status))};
  const int code = WEXITSTATUS(*status);
  // A shell passes on a signal as 128 plus its number.
  if (code > 128 && code <= 128 + SIGSYS) return {fmt::format("{} (status {})", killed_by(code - 128), code)};
  return {.cause = fmt::format("exited with status {}", code),
          .never_ran = !has_answered_ && (code == 126 || code == 127)};
}

std::string Worker::log_tail() const {
  std::ifstream log(log_, std::ios::binary | std::ios::ate);
  log.seekg(std::max<off_t>(log_start_, static_cast<off_t>(log.tellg()) - max_last_bytes));
  std::deque<std::string> lines;
  for (std::string line; std::getline(log, line);) {
    if (std::string shown = excerpt(line); !shown.empty()) lines.push_back(std::move(shown));
    if (lines.size() > max_last_lines) lines.pop_front();
  }
  if (lines.empty()) return "";
  std::string text = fmt::format("\n  Its standard error, in {}, ends:", log_.string());
  for (const std::string& line : lines) text.append("\n  > ").append(line);
  return text;
}

}  // namespace dampc::process
