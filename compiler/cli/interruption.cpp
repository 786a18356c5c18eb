#include <semaphore.h>

#include <atomic>
#include <cerrno>
#include <csignal>
#include <ctime>
#include <stop_token>
#include <thread>

#include "cli/signals.hpp"

namespace dampc::command {
namespace {

// A handler may do little more than store a number and post a semaphore, so a thread requests the stop.
sem_t wake_watcher;
std::atomic<int> first_signal = 0;
std::atomic<std::int64_t> first_millisecond = 0;

void handle_signal(int signal) {
  const int saved_errno = errno;
  timespec now{};
  ::clock_gettime(CLOCK_MONOTONIC, &now);
  const std::int64_t millisecond = now.tv_sec * 1000 + now.tv_nsec / 1'000'000;
  // Wrappers such as `timeout` send one signal twice, which is no sign of impatience.
  if (std::int64_t first = 0; first_millisecond.compare_exchange_strong(first, millisecond)) {
    first_signal = signal;
    ::sem_post(&wake_watcher);
  } else if (signal == SIGINT && millisecond - first >= 1000) {
    std::signal(SIGINT, SIG_DFL);
    std::raise(SIGINT);
  }
  errno = saved_errno;
}

void set_handler(void (*handler)(int)) {
  struct sigaction action{};
  action.sa_handler = handler;
  action.sa_flags = SA_RESTART;
  for (const int signal : {SIGINT, SIGTERM}) ::sigaction(signal, &action, nullptr);
}

}  // namespace

Interruption::Interruption(std::stop_source source) {
  first_signal = 0;
  first_millisecond = 0;
  ::sem_init(&wake_watcher, 0, 0);
  watcher_ = std::thread([stop = std::move(source)] {
    while (::sem_wait(&wake_watcher) != 0 && errno == EINTR) {
    }
    stop.request_stop();
  });
  set_handler(handle_signal);
}

Interruption::~Interruption() {
  set_handler(SIG_DFL);
  ::sem_post(&wake_watcher);
  watcher_.join();
  ::sem_destroy(&wake_watcher);
}

int Interruption::signal() { return first_signal; }

}  // namespace dampc::command
