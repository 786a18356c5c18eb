#include "exec/process/worker_pool.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <chrono>
#include <filesystem>

#include "dampc/error.hpp"
#include "exec/process/lost_call.hpp"

namespace dampc::process {
namespace {

namespace fs = std::filesystem;

/// A run can outlive any number of failures, as of a surrogate, and must not fill the disk with them.
constexpr std::int64_t max_inputs = 1000;

bool is_file_of(std::string_view file, const std::string& function) {
  const auto is_numbered = [&](const std::string& prefix, std::string_view suffix) {
    if (!file.starts_with(prefix)) return false;
    const std::size_t end = file.find_first_not_of("0123456789", prefix.size());
    return end != std::string_view::npos && end > prefix.size() && file.substr(end) == suffix;
  };
  return is_numbered(function + "-", ".log") || is_numbered(function + "-input-", ".txt") ||
         file == function + "-crash.txt";
}

constexpr std::chrono::seconds time_to_finish(1);
/// There is room for the largest double in fixed notation, and for a line of text that a message will quote.
constexpr std::size_t max_bytes_a_number = 400;
constexpr std::size_t spare_bytes = 1 << 16;

std::string counted(std::int64_t count, std::string_view one, std::string_view many) {
  return fmt::format("{} {}", count, count == 1 ? one : many);
}

}  // namespace

WorkerFiles::WorkerFiles(const fs::path& folder, const std::vector<std::string>& functions)
    : folder_(folder.empty() ? make_temporary_folder("dampc-workers") : folder),
      is_temporary_(folder.empty()) {
  try {
    for (fs::path part = folder_; !part.empty() && !fs::exists(part); part = part.parent_path())
      made_.push_back(part);
    fs::create_directories(folder_);
    for (const fs::directory_entry& entry : fs::directory_iterator(folder_)) {
      const std::string file = entry.path().filename().string();
      const auto owns = [&](const std::string& function) { return is_file_of(file, function); };
      if (std::ranges::any_of(functions, owns)) fs::remove(entry.path());
    }
  } catch (const fs::filesystem_error& error) {
    throw Error(ErrorKind::Storage,
                fmt::format("cannot prepare the folder {}: {}", folder_.string(), error.code().message()));
  }
}

WorkerFiles::~WorkerFiles() {
  std::error_code ignored;
  if (is_temporary_ && inputs_ == 0) fs::remove_all(folder_, ignored);
  for (const fs::path& folder : made_) fs::remove(folder, ignored);
}

fs::path WorkerFiles::log_path(const std::string& function, std::size_t worker) const {
  return folder_ / fmt::format("{}-{}.log", function, worker);
}

std::string WorkerFiles::keep_input(const std::string& function, std::span<const double> input) {
  const std::int64_t number = ++inputs_;
  const fs::path path = folder_ / fmt::format("{}-input-{}.txt", function, number);
  if (number <= max_inputs && write_line(path.c_str(), input)) return "\n  Its input is in " + path.string();
  std::string line = to_line(input);
  line.pop_back();
  return "\n  Its input was " + line;
}

std::string negative_status(int status) { return fmt::format("it returned the status {}", status); }

WorkerPool::~WorkerPool() {
  for (const Slot& slot : slots_) {
    if (slot.worker) slot.worker->dismiss();
  }
  const Clock::time_point deadline = Clock::now() + time_to_finish;
  for (const Slot& slot : slots_) {
    if (slot.worker) slot.worker->await_end(deadline);
  }
}

int WorkerPool::call(bool is_adjoint, std::span<const double> in, std::span<double> out) {
  std::unique_lock lock(mutex_);
  if (std::ranges::all_of(slots_, &Slot::is_taken))
    slots_.push_back({.log = files_.log_path(options_.function, slots_.size() + 1)});
  const auto release = [&](Slot* slot) {
    lock.lock();
    slot->is_taken = false;
  };
  const std::unique_ptr<Slot, decltype(release)> slot(&*std::ranges::find(slots_, false, &Slot::is_taken),
                                                      release);
  slot->is_taken = true;
  lock.unlock();
  return call_at(*slot, is_adjoint, in, out);
}

int WorkerPool::call_at(Slot& slot, bool is_adjoint, std::span<const double> in, std::span<double> out) {
  const bool is_linked = options_.launch.target.size() > 1;
  const std::string name = options_.function + (is_linked && is_adjoint ? "_gradient" : "");
  const std::string request =
      (is_linked ? fmt::format("{}{} ", is_adjoint ? "-" : "", out.size()) : "") + to_line(in);
  const std::size_t max_bytes = spare_bytes + max_bytes_a_number * out.size();
  for (std::optional<WorkerLoss> first_loss;;) {
    deadline_.check();
    // It goes back to its slot only after a sound answer. Any other way out ends it.
    std::unique_ptr<Worker> worker = std::move(slot.worker);
    if (!worker) worker = std::make_unique<Worker>(options_.launch, slot.log);
    const auto with_evidence = [&](const std::string& message) {
      return message + files_.keep_input(name, in) + worker->log_tail();
    };
    try {
      const int status =
          read_answer(worker->ask(request, max_bytes, options_.timeout, deadline_), out, is_adjoint);
      if (first_loss) count(recovered_, *first_loss, "it " + first_loss->cause);
      const std::string failure = status < 0 ? with_evidence(negative_status(status)) : "";
      slot.worker = std::move(worker);
      if (status < 0) throw Error(ErrorKind::Evaluation, failure);
      return status;
    } catch (const BadAnswer& fault) {
      throw Error(ErrorKind::Evaluation, with_evidence(fmt::format("it {}", fault.what())));
    } catch (const WorkerLoss& loss) {
      if (!first_loss) {
        first_loss = loss;
        continue;
      }
      if (loss.never_ran) {
        throw Error(ErrorKind::Evaluation, with_evidence(fmt::format("it could not be started: `{}` {}",
                                                                     options_.launch.target[0], loss.cause)));
      }
      const std::string again = loss.cause == first_loss->cause ? "twice" : "and then " + loss.cause;
      const std::string cause = fmt::format("it {}, {}", first_loss->cause, again);
      const std::string message = with_evidence(cause);
      count(lost_, loss, message);
      if (options_.rejects) throw LostCall(cause);
      throw Error(ErrorKind::Evaluation, message);
    }
  }
}

void WorkerPool::count(FailureCount& failures, const WorkerLoss& loss, const std::string& message) {
  const std::lock_guard lock(mutex_);
  ++(loss.is_timeout ? failures.timeouts : failures.crashes);
  if (failures.first.empty()) failures.first = message;
}

void WorkerPool::take_warnings(std::vector<std::string>& warnings) {
  const auto take = [&](FailureCount& failures, std::string_view outcome) {
    if (failures.first.empty()) return;
    warnings.push_back(fmt::format("`{}` had {} and {} {}\n  The first: {}", options_.function,
                                   counted(failures.crashes, "crash", "crashes"),
                                   counted(failures.timeouts, "time-out", "time-outs"), outcome,
                                   failures.first));
    failures = {};
  };
  const std::lock_guard lock(mutex_);
  take(recovered_, "that a second try made good");
  take(lost_, options_.rejects
                  ? "at points that --on-crash reject then rejected, so the posterior is cut there"
                  : "at points that no chain needed, or in a surrogate");
}

}  // namespace dampc::process
