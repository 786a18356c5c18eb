#include "exec/worker_pool.hpp"

#include <algorithm>
#include <chrono>
#include <utility>

#include "core/clock.hpp"

namespace dampc::sampler {

WorkerPool::~WorkerPool() {
  {
    const std::lock_guard lock(mutex_);
    is_closing_ = true;
  }
  has_work_.notify_all();
  for (std::thread& thread : threads_) thread.join();
}

void WorkerPool::send(EvaluationTask task) {
  if (pending_ >= threads_.size() && threads_.size() < size_) threads_.emplace_back(&WorkerPool::work, this);
  ++pending_;
  if (task.is_costly) ++costly_pending_;
  std::unique_lock lock(mutex_);
  waiting_.push_back(std::move(task));
  // Waking a thread is costly, and all wait for the sender. So each worker that takes a task wakes the next.
  const bool is_first = waiting_.size() == 1;
  lock.unlock();
  if (is_first) has_work_.notify_one();
}

std::vector<EvaluationTask> WorkerPool::collect(double seconds) {
  std::unique_lock lock(mutex_);
  has_results_.wait_for(lock, std::chrono::duration<double>(seconds), [&] { return !done_.empty(); });
  pending_ -= done_.size();
  costly_pending_ -= std::ranges::count_if(done_, &EvaluationTask::is_costly);
  return std::exchange(done_, {});
}

void WorkerPool::work() {
  std::unique_ptr<Workspace> workspace;
  std::unique_lock lock(mutex_);
  for (;;) {
    has_work_.wait(lock, [&] { return is_closing_ || !waiting_.empty(); });
    if (is_closing_) return;
    EvaluationTask task = std::move(waiting_.front());
    waiting_.pop_front();
    const bool is_last = waiting_.empty();
    lock.unlock();
    if (!is_last) has_work_.notify_one();
    try {
      if (!workspace) workspace = make_watched_workspace(density_, watchdog_);
      const double start = now();
      task.outcome = evaluate_term(density_, task.term, task.point, *workspace);
      task.seconds = now() - start;
    } catch (...) {
      task.failure = std::current_exception();
    }
    lock.lock();
    done_.push_back(std::move(task));
    has_results_.notify_one();
  }
}

}  // namespace dampc::sampler
