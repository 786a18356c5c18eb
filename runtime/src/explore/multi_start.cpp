#include "explore/multi_start.hpp"

#include <algorithm>
#include <condition_variable>
#include <deque>
#include <exception>
#include <mutex>
#include <thread>
#include <utility>

namespace dampc::sampler {
namespace {

/// Unwinds a task whose values will never come.
struct Cancellation {};

class Lockstep {
 public:
  explicit Lockstep(Objective& objective) : objective_(objective) {}

  ~Lockstep() {
    {
      const std::lock_guard lock(mutex_);
      is_dismissed_ = true;
    }
    has_values_.notify_all();
    for (std::thread& thread : threads_) thread.join();
  }

  void add(const std::function<void(Objective&)>& task) {
    const std::lock_guard lock(mutex_);
    Member& member = members_.emplace_back();
    threads_.emplace_back([this, &member, task,
                           own = objective_.proxy(std::bind_front(&Lockstep::ask, this, std::ref(member)))] {
      std::exception_ptr failure;
      try {
        task(*own);
      } catch (...) {
        failure = std::current_exception();
      }
      const std::lock_guard ending(mutex_);
      member.failure = failure;
      if (--running_ == 0) all_wait_.notify_one();
    });
    ++running_;
  }

  /// Returns false once every task has ended.
  bool serve() {
    std::unique_lock lock(mutex_);
    all_wait_.wait(lock, [&] { return running_ == 0; });
    std::vector<std::pair<Member*, std::size_t>> points;
    for (Member& member : members_) {
      if (member.failure) std::rethrow_exception(member.failure);
      for (std::size_t index = 0; index < member.count; ++index) points.emplace_back(&member, index);
    }
    if (points.empty()) return false;
    const std::vector<double> values = objective_.around(points[0].first->origin, points.size(),
                                                         [&](std::size_t place, std::span<double> x) {
                                                           const auto [member, index] = points[place];
                                                           std::ranges::copy(member->origin, x.begin());
                                                           (*member->displace)(index, x);
                                                         });
    for (std::size_t place = 0; place < points.size(); ++place) {
      Member& member = *points[place].first;
      member.values.push_back(values[place]);
      if (--member.count == 0) ++running_;
    }
    has_values_.notify_all();
    return true;
  }

 private:
  struct Member {
    std::span<const double> origin;
    /// The number of points that the task waits for.
    std::size_t count = 0;
    const Objective::Displace* displace = nullptr;
    std::vector<double> values;
    std::exception_ptr failure;
  };

  std::vector<double> ask(Member& member, std::span<const double> origin, std::size_t count,
                          const Objective::Displace& displace) {
    if (count == 0) return {};
    std::unique_lock lock(mutex_);
    member = {.origin = origin, .count = count, .displace = &displace};
    if (--running_ == 0) all_wait_.notify_one();
    has_values_.wait(lock, [&] { return member.count == 0 || is_dismissed_; });
    if (is_dismissed_) throw Cancellation();
    return std::move(member.values);
  }

  Objective& objective_;
  std::mutex mutex_;
  std::condition_variable all_wait_;
  std::condition_variable has_values_;
  std::deque<Member> members_;
  int running_ = 0;
  bool is_dismissed_ = false;
  std::vector<std::thread> threads_;
};

}  // namespace

void run_multi_start(Objective& objective, std::size_t count,
                     const std::function<void(std::size_t, Objective&)>& task) {
  Lockstep lockstep(objective);
  for (std::size_t index = 0; index < count; ++index) lockstep.add(std::bind_front(task, index));
  while (lockstep.serve()) {
  }
}

}  // namespace dampc::sampler
