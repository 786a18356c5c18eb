#include "exec/mpi/remote_meter.hpp"

#include <algorithm>

#include "core/clock.hpp"

namespace dampc::mpi {

bool RemoteMeter::is_supervised(const SolveCall& call) const {
  return std::ranges::find(supervised_, call.solver) != supervised_.end();
}

Claim RemoteMeter::claim_of(const SolveCall& call) const {
  return {.id = unsent_.id,
          .solver = std::string(call.solver),
          .is_adjoint = call.is_adjoint,
          .outputs = call.out.size(),
          .numbers = {call.in.begin(), call.in.end()}};
}

std::optional<int> RemoteMeter::begin(SolveCall& call) {
  if (!is_supervised(call)) {
    ++unsent_.calls[std::string(call.solver)];
    if (sampler::now() >= next_flush_) flush();
    return std::nullopt;
  }
  // A claim that is refused ends the task.
  flush();
  send_(claim_of(call));
  const Grant grant = await_grant_();
  std::ranges::copy(grant.numbers, call.out.begin());
  return grant.status;
}

void RemoteMeter::end(const SolveCall& call, int status) {
  if (!is_supervised(call)) return;
  Claim claim = claim_of(call);
  claim.status = status;
  claim.numbers.insert(claim.numbers.end(), call.out.begin(), call.out.end());
  send_(std::move(claim));
}

void RemoteMeter::flush() {
  constexpr double seconds_between_messages = 0.01;
  if (unsent_.calls.empty()) return;
  send_(unsent_);
  unsent_.calls.clear();
  next_flush_ = sampler::now() + seconds_between_messages;
}

}  // namespace dampc::mpi
