// Supplies a model's `extern` functions from libraries, programs and servers. docs/foreign.md has the rules.
#pragma once

#include <filesystem>
#include <map>
#include <mutex>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "dampc/job.hpp"
#include "exec/process/library.hpp"
#include "exec/process/worker_pool.hpp"
#include "job/umbridge.hpp"

namespace dampc {

class ExternSources {
 public:
  /// Finds a source for each function, and starts nothing. Workers' files go to `folder`, or to a temporary
  /// one if that is empty. It throws Error.
  ExternSources(const std::vector<ExternDeclaration>& externs, const Job& job, const JobHooks& hooks,
                const std::filesystem::path& folder);

  /// They include the adjoints, and may be called for as long as this lives. Their errors say "it", since the
  /// caller names the function.
  const ForeignFunctions& functions() const { return functions_; }

  /// After the deadline, calls to workers and servers throw Abandoned. No call may be under way now.
  void abandon_on(const Deadline& deadline) { deadline_ = deadline; }

  /// Returns a number of threads that keeps the servers busy, or 0 if the default will do.
  int suited_threads() const;

  bool rejects_crashes() const { return options_.rejects_crashes; }

  /// Returns the warnings about the options, and about the workers that were lost since the last time.
  std::vector<std::string> take_warnings();

 private:
  /// Calls `body`, and tells the host while it runs.
  auto enter(const LinkedCode& code, std::span<const double> input, const auto& body) const;
  /// Finds a source for the function or its adjoint, and returns its library or command if it must take turns
  /// with a @serial function there.
  std::optional<std::string> supply(const ExternDeclaration& declared, bool is_adjoint,
                                    const std::vector<process::Library>& libraries, const Job& job,
                                    const JobHooks& hooks);
  template <class Symbol>
  ForeignFunction in_process(const std::string& name, Symbol symbol);
  /// A function and its adjoint share the workers of their library.
  ForeignFunction in_workers(const std::string& name, bool is_adjoint, process::Launch launch,
                             std::optional<double> timeout);

  SolverOptions options_;
  decltype(JobHooks::linked_call) linked_call_;
  process::WorkerFiles files_;
  Deadline deadline_;
  /// The key is the function's name and `Launch::target`.
  std::map<std::pair<std::string, std::vector<std::string>>, process::WorkerPool> pools_;
  umbridge::ServerPool servers_{files_, deadline_};
  /// Some function runs on this machine's CPUs.
  bool has_local_function_ = false;
  /// There is one for each library or command that has a @serial function.
  std::map<std::string, std::mutex> serial_locks_;
  ForeignFunctions functions_;
  std::vector<std::string> warnings_;
};

}  // namespace dampc
