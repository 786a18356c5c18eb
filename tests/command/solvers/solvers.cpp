// Foreign functions for the tests. Each doubles its first input, and most misbehave when that is above 1.
#include <sched.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <chrono>
#include <csignal>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <stdexcept>
#include <thread>

namespace {

int doubled(const double* in, double* out) {
  out[0] = 2 * in[0];
  return 0;
}

int descend(int depth) {
  std::array<volatile char, 1000> frame{};
  return depth < 0 ? 0 : descend(depth + 1) + frame[depth % 1000];
}

int alone(const double* in, double* out) {
  static std::atomic<int> callers;
  const bool has_company = ++callers > 1;
  ::usleep(50);
  --callers;
  return has_company ? -1 : doubled(in, out);
}

}  // namespace

#define SOLVER(name) extern "C" int name(const double* in, std::int64_t, double* out, std::int64_t)
#define FAULTY_SOLVER(name, fault) \
  SOLVER(name) {                   \
    if (in[0] > 1) {               \
      fault;                       \
    }                              \
    return doubled(in, out);       \
  }

SOLVER(twice) { return doubled(in, out); }
/// It takes $SOLVER_MICROSECONDS, adds a byte to the file $SOLVER_CALLS, and fails if $SOLVER_BROKEN is
/// there.
SOLVER(slow) {
  if (const char* const pause = std::getenv("SOLVER_MICROSECONDS")) ::usleep(std::atoi(pause));
  if (const char* const path = std::getenv("SOLVER_CALLS")) std::ofstream(path, std::ios::app) << '.';
  const char* const mark = std::getenv("SOLVER_BROKEN");
  return mark != nullptr && ::access(mark, F_OK) == 0 ? -1 : doubled(in, out);
}
extern "C" int slow_gradient(const double* /*in*/, std::int64_t n_in, const double* weights,
                             std::int64_t n_out, double* gradient) {
  return n_in == 1 && n_out == 1 ? slow(weights, 1, gradient, 1) : -1;
}
SOLVER(dawdles) {
  ::usleep(std::chrono::steady_clock::now().time_since_epoch().count() / 1000 % 500);
  return doubled(in, out);
}
/// It fails unless it may run on $SOLVER_CPUS CPUs.
SOLVER(roams) {
  cpu_set_t cpus{};
  ::sched_getaffinity(0, sizeof cpus, &cpus);
  return CPU_COUNT(&cpus) == std::atoi(std::getenv("SOLVER_CPUS")) ? doubled(in, out) : -1;
}
SOLVER(shy) { return alone(in, out); }
SOLVER(also_shy) { return alone(in, out); }

FAULTY_SOLVER(refuses, return 1)
FAULTY_SOLVER(fails, return -7)
FAULTY_SOLVER(forgets, return 0)
FAULTY_SOLVER(chats, std::puts("solving"))
FAULTY_SOLVER(crashes, std::raise(SIGSEGV))
FAULTY_SOLVER(aborts, std::abort())
FAULTY_SOLVER(overflows, return descend(0))
FAULTY_SOLVER(throws, throw std::runtime_error("no {mesh}"))
FAULTY_SOLVER(exits, std::exit(0))
FAULTY_SOLVER(exits_on_a_thread, std::thread([] { std::exit(0); }).join())
FAULTY_SOLVER(hangs, ::sleep(600))
