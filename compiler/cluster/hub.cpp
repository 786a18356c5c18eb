#include "cluster/hub.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <memory>
#include <utility>

#include "dampc/abandoned.hpp"
#include "dampc/error.hpp"

namespace dampc::cluster {
namespace {

/// Between looks at whether the run has been stopped.
constexpr std::chrono::milliseconds patience(50);
/// A rank that has died never answers, and the launcher is then about to end this one.
constexpr std::chrono::milliseconds time_for_warnings(300);

}  // namespace

Hub::Hub(Wire& wire) : ranks_(wire.size()), post_(wire, std::bind_front(&Hub::deliver, this)) {}

Hub::~Hub() {
  send_to_all(Farewell());
  std::unique_lock lock(mutex_);
  news_.wait(lock, [&] { return all_others(&Rank::has_left); });
}

void Hub::send_to_all(const Message& message) {
  for (int rank = 1; rank < ranks(); ++rank) post_.send(rank, message);
}

bool Hub::all_others(const std::function<bool(const Rank&)>& holds) const {
  return std::all_of(ranks_.begin() + 1, ranks_.end(), holds);
}

void Hub::deliver(int rank, Message message) {
  const std::lock_guard lock(mutex_);
  if (auto* answer = std::get_if<Answer>(&message)) {
    const auto call = calls_.find(answer->ticket);
    if (call == calls_.end()) return;
    call->second->answer = std::move(*answer);
    return call->second->is_answered.notify_one();
  }
  if (auto* ready = std::get_if<Ready>(&message)) ranks_[rank].ready = std::move(*ready);
  if (auto* warnings = std::get_if<Warnings>(&message)) ranks_[rank].warnings = std::move(*warnings);
  if (std::holds_alternative<Farewell>(message)) ranks_[rank].has_left = true;
  if (const auto* fault = std::get_if<Fault>(&message); fault != nullptr && !fault_)
    fault_ = fmt::format("on rank {}: {}", rank, fault->message);
  news_.notify_all();
}

void Hub::await(std::unique_lock<std::mutex>& lock, std::condition_variable& news,
                const std::function<bool()>& is_over) {
  for (;; news.wait_for(lock, patience)) {
    if (fault_) throw Error(*fault_);
    if (is_over()) return;
    const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - start_;
    if (stop_.stop_requested() || (seconds_ && elapsed.count() > *seconds_)) throw Abandoned();
  }
}

void Hub::announce(const Job& job) { send_to_all(job); }

std::vector<std::string> Hub::gather(const Ready& own, int threads) {
  std::unique_lock lock(mutex_);
  ranks_[0].ready = own;
  await(lock, news_, [&] { return all_others([](const Rank& rank) { return rank.ready.has_value(); }); });
  std::vector<std::string> warnings;
  std::map<std::string, std::int64_t> sharers;
  for (const Rank& rank : ranks_) ++sharers[rank.ready->place];
  for (int rank = 0; rank < ranks(); ++rank) {
    const Ready& ready = *ranks_[rank].ready;
    if (ready.fingerprint != own.fingerprint) {
      throw Error(fmt::format(
          "rank {} has another model, data, library or dampc than rank 0; every rank must see the same files",
          rank));
    }
    if (ready.processor != own.processor && warnings.empty()) {
      warnings.push_back(fmt::format(
          "rank {} has another kind of processor than rank 0, so the seed may not repeat the draws", rank));
    }
    const std::int64_t seats =
        threads > 0 ? threads : std::max<std::int64_t>(1, ready.cpus / sharers[ready.place]);
    for (std::int64_t seat = 0; seat < seats; ++seat) free_seats_.emplace(seat, rank);
    if (rank == 0) own_seats_ = static_cast<int>(seats);
  }
  seats_ = static_cast<int>(free_seats_.size());
  return warnings;
}

void Hub::abandon_on(std::stop_token stop, std::optional<double> seconds) {
  const std::lock_guard lock(mutex_);
  stop_ = std::move(stop);
  start_ = std::chrono::steady_clock::now();
  seconds_ = seconds;
}

std::optional<Answer> Hub::call(const std::function<void()>& here, const std::function<Task()>& describe) {
  std::unique_lock lock(mutex_);
  await(lock, news_, [&] { return !free_seats_.empty(); });
  auto seat = free_seats_.extract(free_seats_.begin());
  const int rank = seat.value().second;
  const std::uint64_t ticket = ++tickets_;
  Call call;
  calls_[ticket] = &call;
  const auto leave = [&](Call* /*call*/) {
    if (!lock) lock.lock();
    calls_.erase(ticket);
    free_seats_.insert(std::move(seat));
    news_.notify_one();
  };
  const std::unique_ptr<Call, decltype(leave)> stay(&call, leave);
  lock.unlock();

  if (rank == 0) {
    here();
    return std::nullopt;
  }
  Task task = describe();
  task.ticket = ticket;
  post_.send(rank, std::move(task));
  lock.lock();
  await(lock, call.is_answered, [&] { return call.answer.has_value(); });
  return std::move(call.answer);
}

std::vector<std::string> Hub::take_warnings() {
  send_to_all(Warnings());
  std::unique_lock lock(mutex_);
  const auto have_answered = [&] {
    return all_others([](const Rank& rank) { return rank.warnings.has_value(); });
  };
  while (!news_.wait_for(lock, time_for_warnings, have_answered) && !stop_.stop_requested() && !fault_) {
  }
  std::vector<std::string> messages;
  for (int rank = 1; rank < ranks(); ++rank) {
    const Warnings warnings = std::exchange(ranks_[rank].warnings, std::nullopt).value_or(Warnings());
    for (const std::string& message : warnings.messages)
      messages.push_back(fmt::format("on rank {}: {}", rank, message));
  }
  return messages;
}

}  // namespace dampc::cluster
