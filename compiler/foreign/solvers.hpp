// Supplies a model's `extern` functions from libraries and programs. docs/foreign.md has the rules.
#pragma once

#include <deque>
#include <filesystem>
#include <map>
#include <mutex>
#include <optional>
#include <stop_token>
#include <string>
#include <utility>
#include <vector>

#include "dampc/foreign.hpp"
#include "foreign/library.hpp"
#include "foreign/solver_options.hpp"
#include "foreign/worker_pool.hpp"

namespace dampc::foreign {

/// It is part of the command and no library for hosts: it installs signal handlers, and runs the program
/// again.
class Solvers {
 public:
  /// Finds a source for each function, and starts nothing. Records go to `folder`, or else to a temporary
  /// one. Throws Error.
  Solvers(const std::vector<ExternDeclaration>& externs, const SolverOptions& options,
          const std::optional<std::filesystem::path>& folder);

  /// They may be called for as long as this lives. Their errors say "it", since the caller names the
  /// function.
  const ForeignFunctions& functions() const { return functions_; }

  /// After the stop, or so many seconds from now, calls to workers throw Abandoned. No call may be under way.
  void abandon_on(std::stop_token stop, std::optional<double> seconds);

  bool rejects_crashes() const { return rejects_crashes_; }

  /// About the options, and about the workers that were lost since the last time.
  std::vector<std::string> take_warnings();

 private:
  ForeignFunction in_process(const std::string& name, Symbol symbol);
  ForeignFunction in_workers(const std::string& name, std::vector<std::string> job,
                             const SolverOptions& options);
  void check_stop() const;

  bool rejects_crashes_;
  Records records_;
  std::deque<WorkerPool> pools_;
  /// By library or command.
  std::map<std::string, std::mutex> serial_locks_;
  ForeignFunctions functions_;
  std::vector<std::string> warnings_;
  std::stop_token stop_;
  Clock::time_point start_;
  std::optional<double> seconds_;
};

}  // namespace dampc::foreign
