#include "exec/mpi/server.hpp"

#include <chrono>
#include <condition_variable>
#include <deque>
#include <map>
#include <mutex>
#include <stop_token>
#include <thread>

#include "dampc/abandoned.hpp"
#include "dampc/error.hpp"
#include "dampc/gradient.hpp"
#include "dampc/solvers.hpp"
#include "exec/mpi/remote_meter.hpp"
#include "exec/watchdog.hpp"

namespace dampc::mpi {
namespace {

constexpr std::chrono::seconds time_to_finish(1);

Answer answer(const Density& density, Task task, Workspace& workspace) {
  if (task.solver) {
    Answer found{.id = task.id, .numbers = std::vector<double>(task.outputs)};
    const std::span in(task.numbers);
    if (task.is_adjoint) {
      density.solvers()->pull_back(*task.solver, in.first(task.outputs), in.subspan(task.outputs),
                                   found.numbers, found.outcome, workspace);
    } else {
      density.solvers()->solve(*task.solver, in, found.numbers, found.outcome, workspace);
    }
    return found;
  }
  if (task.term) {
    Point point{.unconstrained = std::move(task.unconstrained), .cache = std::move(task.numbers)};
    Outcome outcome = evaluate_term(density, *task.term, point, workspace);
    return {.id = task.id, .outcome = std::move(outcome), .numbers = std::move(point.cache)};
  }
  const Gradient* const gradient = density.gradient();
  if (gradient == nullptr) throw Error("the model's gradient could not be compiled");
  Answer found{.id = task.id, .numbers = std::vector<double>(task.unconstrained.size())};
  found.outcome = differentiate(*gradient, task.unconstrained, found.numbers, workspace);
  return found;
}

/// Rank 0 decides how many tasks a rank has at once, and each gets a thread.
class Server {
 public:
  Server(std::unique_ptr<Transport> transport, const Loader& load)
      : transport_(std::move(transport)), load_(load) {}

  void run(const std::function<void()>& on_overrun) {
    std::unique_lock lock(mutex_);
    progress_.emplace(*transport_, std::bind_front(&Server::deliver, this));
    changed_.wait(lock, [&] { return is_dismissed_; });
    const bool is_idle = changed_.wait_for(lock, time_to_finish, [&] { return busy_ == 0; });
    is_over_ = true;
    progress_->send(0, Shutdown());
    lock.unlock();
    has_work_.notify_all();
    progress_.reset();
    transport_.reset();
    if (!is_idle && on_overrun) on_overrun();
    for (std::thread& thread : threads_) thread.join();
  }

 private:
  void deliver(int /*rank*/, Message message) {
    const std::lock_guard lock(mutex_);
    if (std::holds_alternative<Shutdown>(message)) {
      is_dismissed_ = true;
      stop_.request_stop();
      return changed_.notify_all();
    }
    if (std::holds_alternative<Interrupt>(message)) {
      stop_.request_stop();
      changed_.notify_all();
      return report_if_idle();
    }
    if (auto* const grant = std::get_if<Grant>(&message)) {
      grants_[grant->id] = std::move(*grant);
      return changed_.notify_all();
    }
    if (std::holds_alternative<Warnings>(message))
      return progress_->send(0, Warnings{service_ ? service_->take_warnings() : std::vector<std::string>()});
    if (std::holds_alternative<Fault>(message)) return progress_->send(0, std::move(message));
    if (busy_++ == threads_.size()) threads_.emplace_back(&Server::work, this);
    waiting_.push_back(std::move(message));
    has_work_.notify_one();
  }

  void report_if_idle() {
    if (busy_ == 0 && !is_dismissed_) progress_->send(0, Interrupt{watchdog_.runaway()});
  }

  void work() {
    std::unique_ptr<Workspace> workspace;
    std::unique_lock lock(mutex_);
    for (;;) {
      has_work_.wait(lock, [&] { return is_over_ || !waiting_.empty(); });
      if (is_over_) return;
      Message request = std::move(waiting_.front());
      waiting_.pop_front();
      lock.unlock();
      std::optional<Message> reply = respond(std::move(request), workspace);
      lock.lock();
      if (reply && !is_over_) progress_->send(0, std::move(*reply));
      --busy_;
      if (!stop_.stop_requested()) continue;
      report_if_idle();
      changed_.notify_all();
    }
  }

  Answer perform(Task task, Workspace& workspace) {
    const auto send = [this](Message message) {
      const std::lock_guard lock(mutex_);
      if (!is_over_) progress_->send(0, std::move(message));
    };
    const auto await_grant = [this, id = task.id] {
      std::unique_lock lock(mutex_);
      changed_.wait(lock, [&] { return grants_.contains(id) || stop_.stop_requested(); });
      if (!grants_.contains(id)) throw Abandoned();
      return std::move(grants_.extract(id).mapped());
    };
    RemoteMeter meter(task, send, await_grant);
    // The next task replaces the meter before the workspace is used again.
    if (auto* const watched = dynamic_cast<WatchedWorkspace*>(&workspace)) watched->meter = &meter;
    Answer found = answer(*service_->model, std::move(task), workspace);
    meter.flush();
    return found;
  }

  std::optional<Message> respond(Message request, std::unique_ptr<Workspace>& workspace) {
    try {
      if (const auto* load = std::get_if<Load>(&request)) {
        Service service = load_(load->job, stop_.get_token());
        const std::lock_guard lock(mutex_);
        return service_.emplace(std::move(service)).ready;
      }
      if (!workspace) workspace = make_watched_workspace(*service_->model, &watchdog_);
      return perform(std::get<Task>(std::move(request)), *workspace);
    } catch (const Abandoned&) {
      return std::nullopt;
    } catch (const std::bad_alloc&) {
      return Fault{"out of memory"};
    } catch (const std::exception& error) {
      return Fault{error.what()};
    }
  }

  std::unique_ptr<Transport> transport_;
  const Loader& load_;
  std::optional<Service> service_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::condition_variable has_work_;
  std::deque<Message> waiting_;
  std::map<std::uint64_t, Grant> grants_;
  /// This many requests are waiting or under way.
  std::size_t busy_ = 0;
  std::stop_source stop_;
  Watchdog watchdog_{[this] { return stop_.stop_requested(); }};
  /// Rank 0 has sent its last message.
  bool is_dismissed_ = false;
  bool is_over_ = false;
  std::vector<std::thread> threads_;
  std::optional<ProgressThread> progress_;
};

}  // namespace

void serve(std::unique_ptr<Transport> transport, const Loader& load,
           const std::function<void()>& on_overrun) {
  Server(std::move(transport), load).run(on_overrun);
}

}  // namespace dampc::mpi
