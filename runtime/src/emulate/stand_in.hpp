// Evaluating a model while something else answers for its solvers.
#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <utility>
#include <vector>

#include "core/archive.hpp"
#include "dampc/solvers.hpp"

namespace dampc::sampler {

/// One call of a solver.
struct Call {
  std::size_t solver = 0;
  std::vector<double> in;
  std::vector<double> out;

  void serialize(const Archive& archive) { archive("solver", solver, "in", in, "out", out); }
};

/// Returns a hash of all that a call depends on.
std::uint64_t key_of(std::size_t solver, std::span<const double> in);

/// Answers for the solvers by two functions, on one workspace, for as long as it lives. Derivatives are zero
/// unless `pull` sets them.
class StandIn : public Solvers {
 public:
  using Solve =
      std::function<void(std::size_t solver, std::span<const double> in, std::span<double> out, Outcome&)>;
  using Pull = std::function<void(std::size_t solver, std::span<const double> in,
                                  std::span<const double> weights, std::span<double> gradient, Outcome&)>;

  StandIn(Workspace& workspace, Solve answer, Pull pull = {})
      : workspace_(workspace),
        before_(std::exchange(workspace.stand_in, this)),
        solve_(std::move(answer)),
        pull_(std::move(pull)) {}
  StandIn(const StandIn&) = delete;
  StandIn& operator=(const StandIn&) = delete;
  ~StandIn() override { workspace_.stand_in = before_; }

 private:
  double solve(std::size_t solver, std::span<const double> in, std::span<double> out, Outcome& outcome,
               Workspace& workspace) const override;
  void pull_back(std::size_t solver, std::span<const double> in, std::span<const double> weights,
                 std::span<double> gradient, Outcome& outcome, Workspace& workspace) const override;

  Workspace& workspace_;
  const Solvers* before_;
  Solve solve_;
  Pull pull_;
};

/// The terms of a model that are no surrogates, in the order of evaluation.
class TrueTerms {
 public:
  explicit TrueTerms(const Density& density);
  /// Takes these terms instead.
  TrueTerms(const Density& density, std::vector<std::size_t> terms)
      : density_(&density), terms_(std::move(terms)) {}

  /// Fills in the point's terms, and returns the first outcome that is not a finite value, or else their sum.
  Outcome evaluate(Point& point, Workspace& workspace) const;
  /// Returns the sum at x, or -Inf.
  double at(std::span<const double> x, Workspace& workspace) const;
  /// Returns the calls that are made at x, if `answer` fills in the outputs of each, given its number.
  std::vector<Call> trace(std::span<const double> x, Workspace& workspace,
                          const std::function<void(std::size_t, Call&)>& answer) const;

 private:
  const Density* density_;
  std::vector<std::size_t> terms_;
};

/// Writes a draw's values, with the generated ones if there are `uniforms`. Returns false if that fails.
bool write_draw_at(const Density& model, std::span<const double> x, const Uniforms& uniforms,
                   std::span<double> values, Workspace& workspace);

/// Returns an answer for `TrueTerms::trace` that repeats the outputs of these calls, in order. They must
/// outlive it.
std::function<void(std::size_t, Call&)> replay(std::span<const Call> calls);

}  // namespace dampc::sampler
