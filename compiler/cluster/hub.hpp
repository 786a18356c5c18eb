// Rank 0's side of a cluster: it has the sampler, and hands evaluations to the other ranks.
#pragma once

#include <chrono>
#include <condition_variable>
#include <functional>
#include <map>
#include <mutex>
#include <optional>
#include <set>
#include <stop_token>
#include <string>
#include <utility>
#include <vector>

#include "cluster/post.hpp"

namespace dampc::cluster {

class Hub {
 public:
  explicit Hub(Wire& wire);
  /// Lets the other ranks go, whether or not they had a job.
  ~Hub();

  int ranks() const { return static_cast<int>(ranks_.size()); }

  /// The other ranks begin to load the model.
  void announce(const Job& job);
  /// Waits until they have, and gives every rank `threads` seats, or with 0 its share of its CPUs. Returns
  /// warnings. Throws Error if a rank could not, or has another model.
  std::vector<std::string> gather(const Ready& own, int threads);
  int seats() const { return seats_; }
  int own_seats() const { return own_seats_; }

  /// After the stop, or so many seconds from now, a call that waits for a rank throws Abandoned.
  void abandon_on(std::stop_token stop, std::optional<double> seconds);

  /// Waits for a seat. If that is on this rank it calls `here` and returns nothing, and otherwise it returns
  /// the answer to the task that `describe` gives. From any thread. Throws Error after any rank's fault.
  std::optional<Answer> call(const std::function<void()>& here, const std::function<Task()>& describe);

  /// Those of the other ranks' solvers since the last time.
  std::vector<std::string> take_warnings();

 private:
  struct Rank {
    std::optional<Ready> ready;
    std::optional<Warnings> warnings;
    bool has_left = false;
  };
  struct Call {
    std::condition_variable is_answered;
    std::optional<Answer> answer;
  };

  void deliver(int rank, Message message);
  void send_to_all(const Message& message);
  bool all_others(const std::function<bool(const Rank&)>& holds) const;
  void await(std::unique_lock<std::mutex>& lock, std::condition_variable& news,
             const std::function<bool()>& is_over);

  std::mutex mutex_;
  std::condition_variable news_;
  std::vector<Rank> ranks_;
  /// The first.
  std::optional<std::string> fault_;
  int seats_ = 0;
  int own_seats_ = 0;
  /// The number within its rank, and the rank, of each seat that is free. The least is always taken, so lone
  /// calls stay here and the rest spread out. The last to be freed would be that of the slowest rank.
  std::set<std::pair<std::int64_t, int>> free_seats_;
  std::map<std::uint64_t, Call*> calls_;
  std::uint64_t tickets_ = 0;
  std::stop_token stop_;
  std::chrono::steady_clock::time_point start_;
  std::optional<double> seconds_;
  Post post_;
};

}  // namespace dampc::cluster
