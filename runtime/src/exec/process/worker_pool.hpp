// The workers of one function, and what is done when they fail.
#pragma once

#include <atomic>
#include <cstdint>
#include <deque>
#include <filesystem>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "exec/process/worker.hpp"

namespace dampc::process {

/// A folder keeps the workers' standard error, and the inputs at which functions failed. Any thread may use
/// it.
class WorkerFiles {
 public:
  /// Makes the folder, or a temporary one if the path is empty, and clears it of these functions' earlier
  /// files. It throws Error.
  WorkerFiles(const std::filesystem::path& folder, const std::vector<std::string>& functions);
  /// Takes back the folders that it made and that are empty, and a temporary one that no message has named.
  ~WorkerFiles();

  std::filesystem::path crash_path(const std::string& function) const {
    return folder_ / (function + "-crash.txt");
  }
  std::filesystem::path log_path(const std::string& function, std::size_t worker) const;
  /// Returns a line for a message, which says where the input is.
  std::string keep_input(const std::string& function, std::span<const double> input);

 private:
  std::filesystem::path folder_;
  bool is_temporary_;
  /// The innermost comes first.
  std::vector<std::filesystem::path> made_;
  std::atomic<std::int64_t> inputs_ = 0;
};

struct PoolOptions {
  std::string function;
  Launch launch;
  std::optional<double> timeout;
  /// A point at which two workers are lost is rejected, and is no error.
  bool rejects = false;
};

/// A call that finds no idle worker starts one, so there are never more workers than threads.
class WorkerPool {
 public:
  WorkerPool(PoolOptions options, WorkerFiles& files, const Deadline& deadline)
      : options_(std::move(options)), files_(files), deadline_(deadline) {}
  /// Workers get a moment to end by themselves.
  ~WorkerPool();

  /// Acts as a ForeignFunction, but throws Error in place of a negative status, and LostCall for a point
  /// that `PoolOptions::rejects` gives up. A library's workers answer for the function's adjoint too.
  int call(bool is_adjoint, std::span<const double> in, std::span<double> out);

  /// Adds warnings about the workers that were lost since the last time.
  void take_warnings(std::vector<std::string>& warnings);

 private:
  /// A worker and its replacements share a log.
  struct Slot {
    std::filesystem::path log;
    std::unique_ptr<Worker> worker;
    bool is_taken = false;
  };
  struct FailureCount {
    std::int64_t crashes = 0;
    std::int64_t timeouts = 0;
    std::string first;
  };

  int call_at(Slot& slot, bool is_adjoint, std::span<const double> in, std::span<double> out);
  void count(FailureCount& failures, const WorkerLoss& loss, const std::string& message);

  PoolOptions options_;
  WorkerFiles& files_;
  const Deadline& deadline_;
  std::mutex mutex_;
  std::deque<Slot> slots_;
  /// These count the calls that a second worker answered, and those that it did not.
  FailureCount recovered_;
  FailureCount lost_;
};

/// Returns the error for a negative status, without its input.
std::string negative_status(int status);

}  // namespace dampc::process
