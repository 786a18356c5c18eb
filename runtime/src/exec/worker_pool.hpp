// Threads that evaluate terms in the background.
#pragma once

#include <condition_variable>
#include <cstddef>
#include <deque>
#include <exception>
#include <mutex>
#include <thread>
#include <vector>

#include "dampc/model.hpp"
#include "exec/watchdog.hpp"

namespace dampc::sampler {

struct EvaluationTask {
  std::size_t chain = 0;
  /// The sender identifies the task by this pointer, which the worker leaves alone.
  std::shared_ptr<Point> owner;
  Point point;
  std::size_t term = 0;
  bool is_costly = false;

  Outcome outcome;
  double seconds = 0;
  std::exception_ptr failure;
};

/// Unlike a ThreadTeam, the pool works on while its owner does something else. One thread owns it.
class WorkerPool {
 public:
  /// Threads start as they are needed.
  WorkerPool(const Density& density, std::size_t size, Watchdog* watchdog)
      : density_(density), size_(size), watchdog_(watchdog) {}
  /// Waits for the tasks that have begun.
  ~WorkerPool();

  std::size_t size() const { return size_; }
  /// These return the numbers of tasks that have been sent and not collected.
  std::size_t pending() const { return pending_; }
  std::size_t costly_pending() const { return costly_pending_; }

  /// Tasks begin in the order of sending.
  void send(EvaluationTask task);
  /// Returns the finished tasks, as soon as there is one or the seconds have passed.
  std::vector<EvaluationTask> collect(double seconds);

 private:
  void work();

  const Density& density_;
  std::size_t size_;
  Watchdog* watchdog_;
  std::size_t pending_ = 0;
  std::size_t costly_pending_ = 0;
  std::vector<std::thread> threads_;
  std::mutex mutex_;
  std::condition_variable has_work_;
  std::condition_variable has_results_;
  std::deque<EvaluationTask> waiting_;
  std::vector<EvaluationTask> done_;
  bool is_closing_ = false;
};

}  // namespace dampc::sampler
