// The meter of one task on another rank than 0, which has the run's budget and journal.
#pragma once

#include <functional>

#include "exec/mpi/messages.hpp"
#include "exec/solve_meter.hpp"

namespace dampc::mpi {

/// It asks rank 0 before each call that the task has supervised. It reports other calls as they begin, or in
/// batches if they come fast. One thread uses it.
class RemoteMeter : public SolveMeter {
 public:
  /// `await_grant` returns rank 0's reply to the last Claim, or throws Abandoned.
  RemoteMeter(const Task& task, std::function<void(Message)> send, std::function<Grant()> await_grant)
      : supervised_(task.supervised),
        send_(std::move(send)),
        await_grant_(std::move(await_grant)),
        unsent_{.id = task.id} {}

  std::optional<int> begin(SolveCall& call) override;
  void end(const SolveCall& call, int status) override;
  /// Sends the counts that are left. Call it before the task's answer is sent.
  void flush();

 private:
  bool is_supervised(const SolveCall& call) const;
  Claim claim_of(const SolveCall& call) const;

  std::vector<std::string> supervised_;
  std::function<void(Message)> send_;
  std::function<Grant()> await_grant_;
  Counts unsent_;
  double next_flush_ = 0;
};

}  // namespace dampc::mpi
