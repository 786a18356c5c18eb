// Rank 0's side of a cluster: it has the sampler, and hands evaluations to the other ranks.
#pragma once

#include <condition_variable>
#include <cstdint>
#include <deque>
#include <functional>
#include <map>
#include <mutex>
#include <optional>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "exec/deadline.hpp"
#include "exec/mpi/messages.hpp"

namespace dampc::sampler {
class SolveBudget;
}

namespace dampc::mpi {

class Coordinator {
 public:
  explicit Coordinator(Transport& transport);
  /// Lets the other ranks go, whether or not they had a job.
  ~Coordinator();

  int ranks() const { return static_cast<int>(ranks_.size()); }

  /// The other ranks begin to load the model.
  void announce(const std::string& job) { send_to_all(Load{job}); }
  /// Waits until they have, and gives every rank `threads` slots, or with 0 its share of its CPUs. A slot is
  /// room for one evaluation. It returns warnings, and throws Error if a rank failed or has another model.
  std::vector<std::string> gather(const Ready& own, int threads);
  int slots() const { return slots_; }
  int own_slots() const { return own_slots_; }

  /// After the deadline, a call that waits for a rank throws Abandoned.
  void abandon_on(const Deadline& deadline);

  /// Waits for a slot. If that is on this rank it calls `here` and returns nothing, and otherwise it returns
  /// the answer to the task that `describe` gives, whose solves it puts through the budget, if there is one.
  /// Any thread may call it. It throws Error after any rank's fault.
  std::optional<Answer> call(const std::function<void()>& here, const std::function<Task()>& describe,
                             sampler::SolveBudget* budget);

  /// Has the other ranks abandon their work for good, and returns a message about a loop that did not end on
  /// one of them, if there is one.
  std::optional<std::string> interrupt();

  /// Returns the warnings of the other ranks' solvers since the last time.
  std::vector<std::string> take_warnings();

 private:
  struct Rank {
    std::optional<Ready> ready;
    std::optional<Warnings> warnings;
    std::optional<Interrupt> interrupted;
    bool has_left = false;
  };
  struct Call {
    std::condition_variable has_news;
    /// These are the task's claims and counts, and at last its answer.
    std::deque<Message> inbox;
  };

  void deliver(int rank, Message message);
  Answer follow(int rank, Call& call, sampler::SolveBudget* budget);
  void send_to_all(const Message& message);
  bool all_others(const std::function<bool(const Rank&)>& holds) const;
  void await(std::unique_lock<std::mutex>& lock, std::condition_variable& changed,
             const std::function<bool()>& is_over);

  std::mutex mutex_;
  std::condition_variable changed_;
  std::vector<Rank> ranks_;
  /// Only the first is kept.
  std::optional<std::string> fault_;
  int slots_ = 0;
  int own_slots_ = 0;
  /// Each free slot is its number within its rank, and the rank. The least is always taken, so lone
  /// calls stay here and the rest spread out. The last to be freed would be that of the slowest rank.
  std::set<std::pair<std::int64_t, int>> free_slots_;
  std::map<std::uint64_t, Call*> calls_;
  std::uint64_t last_id_ = 0;
  Deadline deadline_;
  ProgressThread progress_;
};

/// Returns the same model, with the same values and nominal costs, whose costly terms, gradient and foreign
/// solvers are evaluated in any of the coordinator's slots. Work with a stand-in stays here. It is null if
/// nothing is worth sending. The coordinator must outlive it.
Model distribute(Model model, Coordinator& coordinator);

}  // namespace dampc::mpi
