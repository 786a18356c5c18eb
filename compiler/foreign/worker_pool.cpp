#include "foreign/worker_pool.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "dampc/error.hpp"
#include "foreign/lines.hpp"

namespace dampc::foreign {
namespace {

constexpr std::chrono::seconds time_to_finish(1);
/// Room for the largest double in fixed notation, and for a line of text that a message will quote.
constexpr std::size_t most_bytes_a_number = 400;
constexpr std::size_t spare_bytes = 1 << 16;

std::string counted(std::int64_t count, std::string_view one, std::string_view many) {
  return fmt::format("{} {}", count, count == 1 ? one : many);
}

}  // namespace

std::string negative_status(int status) { return fmt::format("it returned the status {}", status); }

WorkerPool::~WorkerPool() {
  for (const Seat& seat : seats_) {
    if (seat.worker) seat.worker->dismiss();
  }
  const Clock::time_point deadline = Clock::now() + time_to_finish;
  for (const Seat& seat : seats_) {
    if (seat.worker) seat.worker->await_end(deadline);
  }
}

WorkerPool::Seat& WorkerPool::take_seat() {
  const std::lock_guard lock(mutex_);
  const auto idle = std::ranges::find(seats_, false, &Seat::is_taken);
  if (idle == seats_.end()) {
    seats_.push_back({.log = records_.log_path(options_.function, seats_.size() + 1), .is_taken = true});
    return seats_.back();
  }
  idle->is_taken = true;
  return *idle;
}

int WorkerPool::call(std::span<const double> in, std::span<double> out) {
  const auto leave = [this](Seat* seat) {
    const std::lock_guard lock(mutex_);
    seat->is_taken = false;
  };
  const std::unique_ptr<Seat, decltype(leave)> seat(&take_seat(), leave);
  return call_at(*seat, in, out);
}

int WorkerPool::call_at(Seat& seat, std::span<const double> in, std::span<double> out) {
  const std::string& name = options_.function;
  const bool is_linked = options_.job.size() > 1;
  const std::string request = (is_linked ? fmt::format("{} ", out.size()) : "") + to_line(in);
  const std::size_t most_bytes = spare_bytes + most_bytes_a_number * out.size();
  for (std::optional<Loss> first_loss;;) {
    options_.check();
    // It goes back to its seat only after a sound answer. Any other way out ends it.
    std::unique_ptr<Worker> worker = std::move(seat.worker);
    if (!worker) worker = std::make_unique<Worker>(options_.job, seat.log);
    const auto with_evidence = [&](const std::string& message) {
      return message + records_.keep_input(name, in) + worker->last_words();
    };
    try {
      const int status = read_answer(worker->ask(request, most_bytes, options_.timeout, options_.check), out);
      if (first_loss) count(recovered_, *first_loss, "it " + first_loss->cause);
      const std::string failure = status < 0 ? with_evidence(negative_status(status)) : "";
      seat.worker = std::move(worker);
      if (status < 0) throw Error(failure);
      return status;
    } catch (const BadAnswer& fault) {
      throw Error(with_evidence(fmt::format("it {}", fault.what())));
    } catch (const Loss& loss) {
      if (!first_loss) {
        first_loss = loss;
        continue;
      }
      if (loss.never_ran) {
        throw Error(
            with_evidence(fmt::format("it could not be started: `{}` {}", options_.job[0], loss.cause)));
      }
      const std::string again = loss.cause == first_loss->cause ? "twice" : "and then " + loss.cause;
      const std::string message = with_evidence(fmt::format("it {}, {}", first_loss->cause, again));
      count(lost_, loss, message);
      if (options_.rejects) return 1;
      throw Error(message);
    }
  }
}

void WorkerPool::count(Tally& tally, const Loss& loss, const std::string& message) {
  const std::lock_guard lock(mutex_);
  ++(loss.is_timeout ? tally.timeouts : tally.crashes);
  if (tally.first.empty()) tally.first = message;
}

void WorkerPool::take_warnings(std::vector<std::string>& warnings) {
  const auto take = [&](Tally& tally, std::string_view outcome) {
    if (tally.first.empty()) return;
    warnings.push_back(fmt::format("`{}` had {} and {} {}\n  The first: {}", options_.function,
                                   counted(tally.crashes, "crash", "crashes"),
                                   counted(tally.timeouts, "time-out", "time-outs"), outcome, tally.first));
    tally = {};
  };
  const std::lock_guard lock(mutex_);
  take(recovered_, "that a second try made good");
  take(lost_, options_.rejects
                  ? "at points that --on-crash reject then rejected, so the posterior is cut there"
                  : "at points that no chain needed, or in a surrogate");
}

}  // namespace dampc::foreign
