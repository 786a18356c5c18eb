// The workers of one function, and what is done when they fail.
#pragma once

#include <deque>
#include <memory>
#include <mutex>
#include <span>

#include "foreign/records.hpp"
#include "foreign/worker.hpp"

namespace dampc::foreign {

struct PoolOptions {
  std::string function;
  /// As for a Worker.
  std::vector<std::string> job;
  std::optional<double> timeout;
  /// A point at which two workers are lost is rejected, and is no error.
  bool rejects = false;
  /// Throws if a call should be given up.
  std::function<void()> check;
};

/// A call that finds no idle worker starts one, so there are never more workers than threads.
class WorkerPool {
 public:
  WorkerPool(PoolOptions options, Records& records) : options_(std::move(options)), records_(records) {}
  /// Workers get a moment to end by themselves.
  ~WorkerPool();

  /// As a ForeignFunction, but it throws Error in place of a negative status.
  int call(std::span<const double> in, std::span<double> out);

  /// Adds warnings about the workers that were lost since the last time.
  void take_warnings(std::vector<std::string>& warnings);

 private:
  /// A worker and its replacements, which share a log.
  struct Seat {
    std::filesystem::path log;
    std::unique_ptr<Worker> worker;
    bool is_taken = false;
  };
  struct Tally {
    std::int64_t crashes = 0;
    std::int64_t timeouts = 0;
    std::string first;
  };

  Seat& take_seat();
  int call_at(Seat& seat, std::span<const double> in, std::span<double> out);
  void count(Tally& tally, const Loss& loss, const std::string& message);

  PoolOptions options_;
  Records& records_;
  std::mutex mutex_;
  std::deque<Seat> seats_;
  /// The calls that a second worker answered, and those that it did not.
  Tally recovered_;
  Tally lost_;
};

/// The error for a negative status, without its input.
std::string negative_status(int status);

}  // namespace dampc::foreign
