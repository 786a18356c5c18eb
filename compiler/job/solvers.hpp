// Supplies a model's `extern` functions from libraries and programs. docs/foreign.md has the rules.
#pragma once

#include <deque>
#include <filesystem>
#include <map>
#include <mutex>
#include <span>
#include <string>
#include <vector>

#include "dampc/job.hpp"
#include "exec/process/library.hpp"
#include "exec/process/worker_pool.hpp"

namespace dampc {

class Solvers {
 public:
  /// Finds a source for each function, and starts nothing. Workers' files go to `folder`, or to a temporary
  /// one if that is empty. It throws Error.
  Solvers(const std::vector<ExternDeclaration>& externs, const Job& job, const JobHooks& hooks,
          const std::filesystem::path& folder);

  /// They may be called for as long as this lives. Their errors say "it", since the caller names the
  /// function.
  const ForeignFunctions& functions() const { return functions_; }

  /// After the deadline, calls to workers throw Abandoned. No call may be under way now.
  void abandon_on(const Deadline& deadline) { deadline_ = deadline; }

  bool rejects_crashes() const { return options_.rejects_crashes; }

  /// Returns the warnings about the options, and about the workers that were lost since the last time.
  std::vector<std::string> take_warnings();

 private:
  /// Calls `body`, and tells the host while it runs.
  auto enter(const LinkedCode& code, std::span<const double> input, const auto& body) const;
  ForeignFunction in_process(const std::string& name, process::Symbol symbol);
  ForeignFunction in_workers(const std::string& name, process::Launch launch);

  SolverOptions options_;
  decltype(JobHooks::linked_call) linked_call_;
  process::WorkerFiles files_;
  Deadline deadline_;
  std::deque<process::WorkerPool> pools_;
  /// There is one for each library or command that has a @serial function.
  std::map<std::string, std::mutex> serial_locks_;
  ForeignFunctions functions_;
  std::vector<std::string> warnings_;
};

}  // namespace dampc
