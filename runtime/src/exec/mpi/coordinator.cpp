#include "exec/mpi/coordinator.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <chrono>
#include <condition_variable>
#include <iterator>
#include <map>
#include <mutex>

#include "dampc/error.hpp"
#include "exec/solve_budget.hpp"

namespace dampc::mpi {
namespace {

/// A wait looks this often at whether the run has been stopped.
constexpr std::chrono::milliseconds poll_interval(50);
/// A rank that has died never answers, and the launcher is then about to end this one.
constexpr std::chrono::milliseconds time_for_warnings(300);
/// A rank needs a little over a second to tell a runaway loop from a slow one.
constexpr std::chrono::milliseconds time_to_abandon(1500);

}  // namespace

Coordinator::Coordinator(Transport& transport)
    : ranks_(transport.size()), progress_(transport, std::bind_front(&Coordinator::deliver, this)) {}

Coordinator::~Coordinator() {
  send_to_all(Shutdown());
  std::unique_lock lock(mutex_);
  changed_.wait(lock, [&] { return all_others(&Rank::has_left); });
}

void Coordinator::send_to_all(const Message& message) {
  for (int rank = 1; rank < ranks(); ++rank) progress_.send(rank, message);
}

bool Coordinator::all_others(const std::function<bool(const Rank&)>& holds) const {
  return std::all_of(ranks_.begin() + 1, ranks_.end(), holds);
}

void Coordinator::deliver(int rank, Message message) {
  const std::lock_guard lock(mutex_);
  const auto task_of = [](const auto& content) -> std::optional<std::uint64_t> {
    if constexpr (requires { content.id; }) return content.id;
    return std::nullopt;
  };
  if (const std::optional<std::uint64_t> id = std::visit(task_of, message)) {
    const auto call = calls_.find(*id);
    if (call == calls_.end()) return;
    call->second->inbox.push_back(std::move(message));
    return call->second->has_news.notify_one();
  }
  if (auto* ready = std::get_if<Ready>(&message)) ranks_[rank].ready = std::move(*ready);
  if (auto* warnings = std::get_if<Warnings>(&message)) ranks_[rank].warnings = std::move(*warnings);
  if (auto* interrupt = std::get_if<Interrupt>(&message)) ranks_[rank].interrupted = std::move(*interrupt);
  if (std::holds_alternative<Shutdown>(message)) ranks_[rank].has_left = true;
  if (const auto* fault = std::get_if<Fault>(&message); fault != nullptr && !fault_)
    fault_ = fmt::format("on rank {}: {}", rank, fault->message);
  changed_.notify_all();
}

void Coordinator::await(std::unique_lock<std::mutex>& lock, std::condition_variable& changed,
                        const std::function<bool()>& is_over) {
  for (;; changed.wait_for(lock, poll_interval)) {
    if (fault_) throw Error(ErrorKind::Evaluation, *fault_);
    if (is_over()) return;
    deadline_.check();
  }
}

std::vector<std::string> Coordinator::gather(const Ready& own, int threads) {
  std::unique_lock lock(mutex_);
  ranks_[0].ready = own;
  await(lock, changed_, [&] { return all_others([](const Rank& rank) { return rank.ready.has_value(); }); });
  std::vector<std::string> warnings;
  std::map<std::string, std::int64_t> sharers;
  for (const Rank& rank : ranks_) ++sharers[rank.ready->place];
  for (int rank = 0; rank < ranks(); ++rank) {
    const Ready& ready = *ranks_[rank].ready;
    if (ready.fingerprint != own.fingerprint) {
      throw Error(ErrorKind::Options, fmt::format("rank {} has another model, data, library or dampc than "
                                                  "rank 0; every rank must see the same files",
                                                  rank));
    }
    if (ready.processor != own.processor && warnings.empty()) {
      warnings.push_back(fmt::format(
          "rank {} has another kind of processor than rank 0, so the seed may not repeat the draws", rank));
    }
    const std::int64_t slots =
        threads > 0 ? threads : std::max<std::int64_t>(1, ready.cpus / sharers[ready.place]);
    for (std::int64_t slot = 0; slot < slots; ++slot) free_slots_.emplace(slot, rank);
    if (rank == 0) own_slots_ = static_cast<int>(slots);
  }
  slots_ = static_cast<int>(free_slots_.size());
  return warnings;
}

void Coordinator::abandon_on(const Deadline& deadline) {
  const std::lock_guard lock(mutex_);
  deadline_ = deadline;
}

std::optional<Answer> Coordinator::call(const std::function<void()>& here,
                                        const std::function<Task()>& describe, sampler::SolveBudget* budget) {
  std::unique_lock lock(mutex_);
  await(lock, changed_, [&] { return !free_slots_.empty(); });
  auto slot = free_slots_.extract(free_slots_.begin());
  const int rank = slot.value().second;
  const std::uint64_t id = ++last_id_;
  Call call;
  calls_[id] = &call;
  const auto leave = [&](Call* /*call*/) {
    if (!lock) lock.lock();
    calls_.erase(id);
    free_slots_.insert(std::move(slot));
    changed_.notify_one();
  };
  const std::unique_ptr<Call, decltype(leave)> stay(&call, leave);
  lock.unlock();

  if (rank == 0) {
    here();
    return std::nullopt;
  }
  Task task = describe();
  task.id = id;
  if (budget != nullptr) std::ranges::move(budget->supervised(), std::back_inserter(task.supervised));
  progress_.send(rank, std::move(task));
  return follow(rank, call, budget);
}

Answer Coordinator::follow(int rank, Call& call, sampler::SolveBudget* budget) {
  for (double start = 0;;) {
    std::unique_lock lock(mutex_);
    await(lock, call.has_news, [&] { return !call.inbox.empty(); });
    Message message = std::move(call.inbox.front());
    call.inbox.pop_front();
    lock.unlock();
    if (auto* const answer = std::get_if<Answer>(&message)) return std::move(*answer);
    if (const auto* counts = std::get_if<Counts>(&message); counts != nullptr && budget != nullptr) {
      for (const auto& [solver, calls] : counts->calls) budget->add(solver, calls);
    }
    auto* const claim = std::get_if<Claim>(&message);
    if (claim == nullptr) continue;

    if (!claim->status) claim->numbers.resize(claim->numbers.size() + claim->outputs);
    const std::span numbers(claim->numbers);
    SolveCall solve{.solver = claim->solver,
                    .is_adjoint = claim->is_adjoint,
                    .in = numbers.first(numbers.size() - claim->outputs),
                    .out = numbers.last(claim->outputs),
                    .start = start};
    if (claim->status) {
      if (budget != nullptr) budget->end(solve, *claim->status);
      continue;
    }
    Grant grant{.id = claim->id, .status = budget != nullptr ? budget->begin(solve) : std::nullopt};
    if (grant.status) grant.numbers.assign(solve.out.begin(), solve.out.end());
    start = solve.start;
    progress_.send(rank, std::move(grant));
  }
}

std::optional<std::string> Coordinator::interrupt() {
  send_to_all(Interrupt());
  std::unique_lock lock(mutex_);
  changed_.wait_for(lock, time_to_abandon, [&] {
    return fault_ || all_others([](const Rank& rank) { return rank.interrupted.has_value(); });
  });
  for (int rank = 1; rank < ranks(); ++rank) {
    if (const auto runaway = ranks_[rank].interrupted.value_or(Interrupt()).runaway)
      return fmt::format("on rank {}: {}", rank, *runaway);
  }
  return std::nullopt;
}

std::vector<std::string> Coordinator::take_warnings() {
  send_to_all(Warnings());
  std::unique_lock lock(mutex_);
  const auto have_answered = [&] {
    return all_others([](const Rank& rank) { return rank.warnings.has_value(); });
  };
  while (!changed_.wait_for(lock, time_for_warnings, have_answered) && !deadline_.is_stopped() && !fault_) {
  }
  std::vector<std::string> messages;
  for (int rank = 1; rank < ranks(); ++rank) {
    const Warnings warnings = std::exchange(ranks_[rank].warnings, std::nullopt).value_or(Warnings());
    for (const std::string& message : warnings.messages)
      messages.push_back(fmt::format("on rank {}: {}", rank, message));
  }
  return messages;
}

}  // namespace dampc::mpi
