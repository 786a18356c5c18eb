// A supervisor is the parent of one worker. It ends the worker, and all that the worker started, as soon as
// the run lets go of its socket, as the run does even when it is killed.
#include <fcntl.h>
#include <poll.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include <array>
#include <cmath>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <sstream>

#include "dampc/workers.hpp"
#include "exec/process/library.hpp"
#include "exec/process/worker.hpp"

namespace dampc {
namespace {

using namespace process;
namespace fs = std::filesystem;

/// A shell gives this status for a command that it cannot run.
constexpr int cannot_run = 127;

/// The library gets no standard input, and its standard output joins its standard error, so that it cannot
/// disturb the protocol.
[[noreturn]] void serve_library(const char* path, const char* function) {
  std::FILE* const requests = ::fdopen(::fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0), "r");
  const int answers = ::fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0);
  ::dup2(Descriptor(::open("/dev/null", O_RDONLY)).get(), STDIN_FILENO);
  ::dup2(STDERR_FILENO, STDOUT_FILENO);
  std::setvbuf(stdout, nullptr, _IOLBF, 0);
  const Library library(path);
  const Symbol symbol = library.find(function);
  const AdjointSymbol adjoint = library.find_adjoint(std::string(function) + "_gradient");
  if (requests == nullptr || (symbol == nullptr && adjoint == nullptr)) ::_exit(cannot_run);

  char* line = nullptr;
  for (std::size_t capacity = 0; ::getline(&line, &capacity, requests) > 0;) {
    const std::vector<double> request = from_line(line);
    const bool is_adjoint = std::signbit(request.at(0));
    if (is_adjoint ? adjoint == nullptr : symbol == nullptr) ::_exit(cannot_run);
    std::vector<double> reply(1 + static_cast<std::size_t>(std::abs(request[0])));
    const std::span in = std::span(request).subspan(1);
    const std::span out = std::span(reply).subspan(1);
    const Answer answer = is_adjoint ? call(adjoint, in, out) : call(symbol, in, out);
    reply[0] = answer.status;
    reply.resize(1 + answer.count);
    if (!write_all(answers, to_line(reply))) break;
  }
  std::free(line);
  std::exit(0);
}

[[noreturn]] void become_worker(pid_t supervisor, const char* scratch, std::span<char* const> job) {
  ::setpgid(0, 0);
  // A supervisor has one thread, so this signal comes when the process ends and no sooner.
  ::prctl(PR_SET_PDEATHSIG, SIGKILL);
  if (::getppid() != supervisor) ::_exit(cannot_run);
  ::close(supervisor_socket);
  sigset_t none;
  ::sigemptyset(&none);
  ::sigprocmask(SIG_SETMASK, &none, nullptr);
  ::setenv("DAMPC_SCRATCH", scratch, 1);
  if (job.size() == 2) serve_library(job[0], job[1]);
  // Otherwise a Python solver that forgets to flush its answer would hang.
  ::setenv("PYTHONUNBUFFERED", "1", 0);
  ::execl("/bin/sh", "sh", "-c", job[0], nullptr);
  std::perror("/bin/sh");
  ::_exit(cannot_run);
}

/// Returns when the worker has ended, the run has let go, or the supervisor is told to end. The worker is not
/// reaped, so its number still names its group.
void watch(pid_t worker, const sigset_t& signals) {
  const Descriptor arrivals(::signalfd(-1, &signals, 0));
  std::array<pollfd, 2> sources{{{supervisor_socket, POLLIN}, {arrivals.get(), POLLIN}}};
  for (;;) {
    siginfo_t ended{};
    ::waitid(P_ALL, 0, &ended, WEXITED | WNOHANG | WNOWAIT);
    if (ended.si_pid == worker) return;
    if (ended.si_pid != 0) {
      ::waitpid(ended.si_pid, nullptr, 0);
      continue;
    }
    if (::poll(sources.data(), sources.size(), -1) < 0) continue;
    if (sources[0].revents != 0) return;
    signalfd_siginfo arrival{};
    if (::read(arrivals.get(), &arrival, sizeof arrival) > 0 && arrival.ssi_signo != SIGCHLD) return;
  }
}

/// Returns whether there were any to kill.
bool kill_children() {
  bool found = false;
  std::error_code error;
  for (fs::directory_iterator entry("/proc", error), end; !error && entry != end; entry.increment(error)) {
    const pid_t process = std::atoi(entry->path().filename().c_str());
    if (process <= 0) continue;
    std::string stat;
    std::getline(std::ifstream(entry->path() / "stat"), stat, '\0');
    // The state and the parent follow a name in brackets, which may hold anything.
    char state = 0;
    pid_t parent = 0;
    std::istringstream(stat.substr(stat.rfind(')') + 1)) >> state >> parent;
    if (parent == ::getpid()) found |= ::kill(process, SIGKILL) == 0;
  }
  return found;
}

/// Returns the worker's wait status. Descendants that left its group become our children as their parents
/// die.
int end_all(pid_t worker) {
  ::kill(-worker, SIGKILL);
  ::kill(worker, SIGKILL);
  int status = 0;
  ::waitpid(worker, &status, 0);
  for (pid_t reaped = 0; (reaped = ::waitpid(-1, nullptr, WNOHANG)) >= 0;) {
    if (reaped > 0) continue;
    if (!kill_children()) break;
    ::waitpid(-1, nullptr, 0);
  }
  return status;
}

}  // namespace

void serve_if_supervisor(std::span<char* const> words) {
  struct stat socket{};
  if (words.size() < 4 || words.size() > 5 || words[1] != supervisor_flag) return;
  if (::fstat(supervisor_socket, &socket) != 0 || !S_ISSOCK(socket.st_mode)) return;
  const char* const scratch = words[2];
  // Whoever kills dampc by name then leaves the supervisors to clear up.
  ::prctl(PR_SET_NAME, "worker-keeper");
  ::prctl(PR_SET_CHILD_SUBREAPER, 1);
  sigset_t signals;
  ::sigemptyset(&signals);
  for (const int signal : {SIGCHLD, SIGTERM, SIGINT, SIGHUP}) ::sigaddset(&signals, signal);
  ::sigprocmask(SIG_BLOCK, &signals, nullptr);

  const pid_t supervisor = ::getpid();
  const pid_t worker = ::fork();
  if (worker == 0) become_worker(supervisor, scratch, words.subspan(3));
  int status = W_EXITCODE(cannot_run, 0);
  if (worker < 0) {
    std::perror("fork");
  } else {
    ::close(STDIN_FILENO);
    ::close(STDOUT_FILENO);
    watch(worker, signals);
    status = end_all(worker);
  }
  std::error_code ignored;
  fs::remove_all(scratch, ignored);
  ::send(supervisor_socket, &status, sizeof status, MSG_NOSIGNAL);
  ::_exit(0);
}

}  // namespace dampc
