#include "flow/crew.hpp"

#include <algorithm>
#include <chrono>
#include <utility>

#include "sampling/monitor.hpp"

namespace dampc::sampler {

Crew::~Crew() {
  {
    const std::lock_guard lock(mutex_);
    is_closing_ = true;
  }
  has_work_.notify_all();
  for (std::thread& thread : threads_) thread.join();
}

void Crew::send(Errand errand) {
  if (pending_ >= threads_.size() && threads_.size() < size_) threads_.emplace_back(&Crew::work, this);
  ++pending_;
  if (errand.is_costly) ++costly_pending_;
  std::unique_lock lock(mutex_);
  waiting_.push_back(std::move(errand));
  // Waking a thread is dear, and all wait for this one. So each worker that takes an errand wakes the next.
  const bool is_first = waiting_.size() == 1;
  lock.unlock();
  if (is_first) has_work_.notify_one();
}

std::vector<Errand> Crew::collect(double seconds) {
  std::unique_lock lock(mutex_);
  has_results_.wait_for(lock, std::chrono::duration<double>(seconds), [&] { return !done_.empty(); });
  pending_ -= done_.size();
  costly_pending_ -= std::ranges::count_if(done_, &Errand::is_costly);
  return std::exchange(done_, {});
}

void Crew::work() {
  std::unique_ptr<Workspace> workspace;
  std::unique_lock lock(mutex_);
  for (;;) {
    has_work_.wait(lock, [&] { return is_closing_ || !waiting_.empty(); });
    if (is_closing_) return;
    Errand errand = std::move(waiting_.front());
    waiting_.pop_front();
    const bool is_last = waiting_.empty();
    lock.unlock();
    if (!is_last) has_work_.notify_one();
    try {
      if (!workspace) workspace = density_.make_workspace();
      const double start = now();
      errand.outcome = evaluate_term(density_, errand.term, errand.point, *workspace);
      errand.seconds = now() - start;
    } catch (...) {
      errand.failure = std::current_exception();
    }
    lock.lock();
    done_.push_back(std::move(errand));
    has_results_.notify_one();
  }
}

}  // namespace dampc::sampler
