#include "exec/thread_team.hpp"

#include <omp.h>

#include <algorithm>

#include "core/clock.hpp"
#include "core/cpus.hpp"

namespace dampc::sampler {
namespace {

/// This is several times what opening and closing a region can cost on a busy machine.
constexpr double min_seconds_for_region = 0.05;
/// Spinning bridges the serial work between two passes, for which sleeping and waking would be too slow.
constexpr double spin_seconds = 200e-6;

/// Whoever holds the mutex is about to let go, so sleeping on it would cost more than it saves.
void lock_eagerly(std::unique_lock<std::mutex>& lock) {
  for (int attempt = 0; attempt < 200; ++attempt) {
    if (lock.try_lock()) return;
  }
  lock.lock();
}

}  // namespace

ThreadTeam::ThreadTeam(const Density& density, int threads, Watchdog* watchdog)
    : density_(density),
      watchdog_(watchdog),
      size_(threads > 0 ? threads : default_threads()),
      spins_(size_ <= usable_cpus()),
      workspaces_(size_) {
  jobs_.reserve(size_ + 1);
}

Workspace& ThreadTeam::workspace(int thread) {
  std::unique_ptr<Workspace>& workspace = workspaces_[thread];
  if (!workspace) workspace = make_watched_workspace(density_, watchdog_);
  return *workspace;
}

void ThreadTeam::with_helpers(double expected_seconds, const std::function<void()>& body) {
  if (open_ || size_ == 1 || expected_seconds < min_seconds_for_region) return body();
  open_ = true;
  std::exception_ptr failure;
#pragma omp parallel num_threads(size_)
  {
    const int thread = omp_get_thread_num();
    if (thread == 0) {
      unpin_thread();
      try {
        body();
      } catch (...) {
        failure = std::current_exception();
      }
      const std::lock_guard lock(mutex_);
      open_ = false;
      announce();
    } else {
      const Unpinned unpinned;
      std::unique_lock lock(mutex_);
      help(lock, nullptr, thread);
    }
  }
  if (failure) std::rethrow_exception(failure);
}

void ThreadTeam::run(Job& job, int thread) {
  std::unique_lock lock(mutex_, std::defer_lock);
  lock_eagerly(lock);
  jobs_.push_back(&job);
  announce();
  job.serial = news_;
  lock.unlock();

  drain(job, thread);

  lock_eagerly(lock);
  std::erase(jobs_, &job);
  help(lock, &job, thread);
  if (job.failure) std::rethrow_exception(job.failure);
}

void ThreadTeam::drain(Job& job, int thread) {
  for (std::size_t index = job.next++; index < job.count; index = job.next++) {
    try {
      job.call(job.task, index, thread);
    } catch (...) {
      const std::lock_guard lock(mutex_);
      if (!job.failure || index < job.failed_index) {
        job.failure = std::current_exception();
        job.failed_index = index;
      }
    }
  }
}

void ThreadTeam::help(std::unique_lock<std::mutex>& lock, const Job* own, int thread) {
  // An older job may be the job that `own` is part of, whose tasks are far too long to take on while waiting.
  const auto is_available = [own](const Job* job) {
    return job->next < job->count && (own == nullptr || job->serial > own->serial);
  };
  while (own != nullptr ? own->helpers > 0 : open_) {
    const auto found = std::ranges::find_if(jobs_, is_available);
    if (found == jobs_.end()) {
      wait_for_news(lock);
      continue;
    }
    Job& job = **found;
    ++job.helpers;
    lock.unlock();
    drain(job, thread);
    lock_eagerly(lock);
    if (--job.helpers == 0) announce();
  }
}

void ThreadTeam::wait_for_news(std::unique_lock<std::mutex>& lock) {
  const std::uint64_t seen = news_;
  ++idle_;
  lock.unlock();
  for (const double until = now() + (spins_ ? spin_seconds : 0); news_ == seen && now() < until;) {
  }
  lock_eagerly(lock);
  wakeup_.wait(lock, [&] { return news_ != seen; });
  --idle_;
}

void ThreadTeam::announce() {
  ++news_;
  wakeup_.notify_all();
}

}  // namespace dampc::sampler
