// The solves of warm-up, each made once, in parallel, and kept in the run's journal.
#pragma once

#include <cstdint>
#include <span>
#include <unordered_map>
#include <vector>

#include "emulate/stand_in.hpp"
#include "exec/monitor.hpp"

namespace dampc::sampler {

/// The true log density at a point, or -Inf, with the calls that succeeded there.
struct SolvedPoint {
  std::vector<double> x;
  double value = 0;
  std::vector<Call> calls;
  /// The nominal seconds of the calls.
  double seconds = 0;
  /// A solver failed, and not by its author's own rejection.
  bool has_failed = false;
};

/// Only thread 0 may use this. No chain needs these solves, so whatever goes wrong in one leaves no trace.
class SolveStore {
 public:
  explicit SolveStore(const RunContext& context);

  const RunContext& context() const { return context_; }
  /// Returns the number of different calls that have been asked for.
  std::size_t size() const { return answers_.size(); }

  /// Solves the calls, and empties the outputs of those that fail.
  void solve(std::span<Call> calls);
  /// Returns the derivatives of the call's outputs, one output after another, or nothing if the adjoint
  /// fails. `weights` has a row for each weighted sum of the outputs that is wanted.
  std::vector<double> pull_back(const Call& call, std::span<const double> weights);

  SolvedPoint evaluate(std::span<const double> x);
  /// Evaluates points, whose calls are first found by tracing them with the outputs of `like`. Calls that
  /// `waits` marks read other calls' outputs, and so are made one by one.
  std::vector<SolvedPoint> evaluate(std::span<const std::vector<double>> points, std::span<const Call> like,
                                    const std::vector<bool>& waits);

 private:
  struct Answer {
    std::vector<double> out;
    double seconds = 0;
    bool has_failed = false;

    void serialize(const Archive& archive) { archive("out", out, "seconds", seconds, "failed", has_failed); }
  };
  /// A call of the solver, or of its adjoint if there are weights.
  struct Request {
    const Call* call;
    std::span<const double> weights;

    std::uint64_t key() const;
  };

  void ensure(std::vector<Request> requests);
  bool recall(std::uint64_t key);
  void run(std::span<const Request> requests);

  RunContext context_;
  TrueTerms terms_;
  std::uint64_t source_ = 0;
  std::unordered_map<std::uint64_t, Answer> answers_;
};

}  // namespace dampc::sampler
