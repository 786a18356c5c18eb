// The threads of a run.
#pragma once

#include <atomic>
#include <condition_variable>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <functional>
#include <memory>
#include <mutex>
#include <vector>

#include "dampc/model.hpp"
#include "exec/watchdog.hpp"

namespace dampc::sampler {

/// OpenMP threads that take tasks from whichever of them has some to share.
///
/// An OpenMP barrier waits, spinning, for every thread, which costs milliseconds when another process has the
/// cores. So one parallel region spans much work, idle threads sleep, and the owner of some tasks waits only
/// for threads that have taken a task. The thread that made the team is number 0.
class ThreadTeam {
 public:
  /// 0 threads means the CPUs that we may use.
  ThreadTeam(const Density& density, int threads, Watchdog* watchdog = nullptr);

  int size() const { return size_; }
  bool has_idle_thread() const { return idle_.load(std::memory_order_relaxed) > 0; }
  Workspace& workspace(int thread);
  /// Any other workspace of the run should obey this too. It may be null.
  Watchdog* watchdog() const { return watchdog_; }

  /// Runs `body` on thread 0, with helper threads if they are already running or the work is worth them.
  void with_helpers(double expected_seconds, const std::function<void()>& body);

  /// Calls `task(index, thread)` for each index below `count`, on this thread and any that is idle. A task
  /// may share tasks of its own. If any throw, the exception of the lowest index is passed on.
  template <class Task>
  void share(std::size_t count, int thread, const Task& task) {
    Job job{.count = count, .task = &task, .call = [](const void* erased, std::size_t index, int worker) {
              (*static_cast<const Task*>(erased))(index, worker);
            }};
    run(job, thread);
  }

 private:
  struct Job {
    std::size_t count = 0;
    const void* task = nullptr;
    void (*call)(const void*, std::size_t, int) = nullptr;
    std::atomic<std::size_t> next = 0;
    // The rest is guarded by the mutex.
    std::uint64_t serial = 0;
    int helpers = 0;
    std::size_t failed_index = 0;
    std::exception_ptr failure;
  };

  void run(Job& job, int thread);
  void drain(Job& job, int thread);
  /// Works on jobs newer than `own` until nobody works on `own`, or if that is null until the region closes.
  void help(std::unique_lock<std::mutex>& lock, const Job* own, int thread);
  void wait_for_news(std::unique_lock<std::mutex>& lock);
  void announce();

  const Density& density_;
  Watchdog* watchdog_;
  int size_;
  /// With more threads than CPUs, a thread that spins keeps another from working.
  bool spins_;
  std::vector<std::unique_ptr<Workspace>> workspaces_;
  std::mutex mutex_;
  std::condition_variable wakeup_;
  std::vector<Job*> jobs_;
  bool open_ = false;
  std::atomic<std::uint64_t> news_ = 0;
  std::atomic<int> idle_ = 0;
};

}  // namespace dampc::sampler
