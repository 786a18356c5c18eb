#include "cluster/serve.hpp"

#include <unistd.h>

#include <array>
#include <chrono>
#include <cstdlib>
#include <deque>
#include <fstream>
#include <optional>
#include <utility>

#include "cluster/post.hpp"
#include "core/cpus.hpp"
#include "dampc/abandoned.hpp"
#include "dampc/error.hpp"
#include "dampc/gradient.hpp"

namespace dampc::cluster {
namespace {

constexpr std::chrono::seconds time_to_finish(1);

Answer answer(const Density& density, Task task, Workspace& workspace) {
  if (task.term != Task::gradient) {
    Point point{.unconstrained = std::move(task.unconstrained), .cache = std::move(task.cache)};
    Outcome outcome = evaluate_term(density, static_cast<std::size_t>(task.term), point, workspace);
    return {.ticket = task.ticket, .outcome = std::move(outcome), .numbers = std::move(point.cache)};
  }
  const Gradient* const gradient = density.gradient();
  if (gradient == nullptr) throw Error("the model's gradient could not be compiled");
  Answer found{.ticket = task.ticket, .numbers = std::vector<double>(task.unconstrained.size())};
  found.outcome = differentiate(*gradient, task.unconstrained, found.numbers, workspace);
  return found;
}

/// Rank 0 decides how many tasks a rank has at once, and each gets a thread.
class Server {
 public:
  Server(std::unique_ptr<Wire> wire, const Loader& load) : wire_(std::move(wire)), load_(load) {}

  void run() {
    std::unique_lock lock(mutex_);
    post_.emplace(*wire_, std::bind_front(&Server::deliver, this));
    news_.wait(lock, [&] { return stop_.stop_requested(); });
    const bool is_idle = news_.wait_for(lock, time_to_finish, [&] { return busy_ == 0; });
    is_over_ = true;
    post_->send(0, Farewell());
    lock.unlock();
    has_work_.notify_all();
    post_.reset();
    wire_.reset();
    if (!is_idle) std::_Exit(0);
    for (std::thread& thread : threads_) thread.join();
  }

 private:
  void deliver(int /*rank*/, Message message) {
    const std::lock_guard lock(mutex_);
    if (std::holds_alternative<Farewell>(message)) {
      stop_.request_stop();
      return news_.notify_all();
    }
    if (std::holds_alternative<Warnings>(message))
      return post_->send(0, Warnings{service_ ? service_->take_warnings() : std::vector<std::string>()});
    if (std::holds_alternative<Fault>(message)) return post_->send(0, std::move(message));
    if (busy_++ == threads_.size()) threads_.emplace_back(&Server::work, this);
    waiting_.push_back(std::move(message));
    has_work_.notify_one();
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
      if (reply && !is_over_) post_->send(0, std::move(*reply));
      --busy_;
      if (stop_.stop_requested()) news_.notify_all();
    }
  }

  std::optional<Message> respond(Message request, std::unique_ptr<Workspace>& workspace) {
    try {
      if (const auto* job = std::get_if<Job>(&request)) {
        Service service = load_(*job, stop_.get_token());
        const std::lock_guard lock(mutex_);
        return service_.emplace(std::move(service)).ready;
      }
      if (!workspace) workspace = service_->model->make_workspace();
      return answer(*service_->model, std::get<Task>(std::move(request)), *workspace);
    } catch (const Abandoned&) {
      return std::nullopt;
    } catch (const std::bad_alloc&) {
      return Fault{"out of memory"};
    } catch (const std::exception& error) {
      return Fault{error.what()};
    }
  }

  std::unique_ptr<Wire> wire_;
  const Loader& load_;
  std::optional<Service> service_;
  std::mutex mutex_;
  std::condition_variable news_;
  std::condition_variable has_work_;
  std::deque<Message> waiting_;
  /// Requests that are waiting or under way.
  std::size_t busy_ = 0;
  std::stop_source stop_;
  bool is_over_ = false;
  std::vector<std::thread> threads_;
  std::optional<Post> post_;
};

/// Generated code depends on which instructions there are.
std::string processor_features() {
  std::ifstream file("/proc/cpuinfo");
  for (std::string line; std::getline(file, line);) {
    if (line.starts_with("flags") || line.starts_with("Features")) return line;
  }
  return "";
}

}  // namespace

void serve(std::unique_ptr<Wire> wire, const Loader& load) { Server(std::move(wire), load).run(); }

Ready describe_rank(std::string fingerprint) {
  std::array<char, 256> host{};
  ::gethostname(host.data(), host.size() - 1);
  const cpu_set_t cpus = usable_cpu_set();
  return {.place = host.data() + std::string(reinterpret_cast<const char*>(&cpus), sizeof cpus),
          .cpus = usable_cpus(),
          .fingerprint = std::move(fingerprint),
          .processor = processor_features()};
}

}  // namespace dampc::cluster
