// The gate through which every call of a foreign function passes.
#pragma once

#include <optional>
#include <span>
#include <string_view>

namespace dampc {

struct SolveCall {
  /// An adjoint goes under its function's name, and its `in` ends with the weights.
  std::string_view solver;
  /// This is its `@cost`, or 0. It counts only for a function that `ModelInfo::solvers` does not list.
  double cost = 0;
  bool is_adjoint = false;
  std::span<const double> in;
  std::span<double> out;
  /// The meter may note here when the call began.
  double start = 0;
};

/// A run's workspaces have one. Any thread may use it.
class SolveMeter {
 public:
  virtual ~SolveMeter() = default;

  /// Counts a call that is about to be made, or throws Abandoned if it may not be. If an earlier process of
  /// the run made it, this fills `out` and returns the status instead.
  virtual std::optional<int> begin(SolveCall& call) = 0;
  /// Takes note of a call that has returned a status of 0 or more.
  virtual void end(const SolveCall& call, int status) = 0;
};

}  // namespace dampc
