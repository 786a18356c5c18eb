// A kernel's description of its steps, for prefetching: what they propose, and how that is tested.
#pragma once

#include "core/covariance_factor.hpp"
#include "core/random.hpp"
#include "core/verdict.hpp"
#include "dampc/plan.hpp"

namespace dampc::sampler {

/// The share of steps that ignore every fit and surrogate, so that a poor one cannot trap a chain.
inline constexpr double bypass_share = 0.05;

/// The part of a step that its random key alone decides.
struct Move {
  /// The index of the move's kind in the rule. Each kind has counts of its own.
  std::size_t kind = 0;
  /// The step has one proposal and one test, of the true terms. Surrogates are only updated.
  bool bypasses = false;
  /// The squared length of the step's increment, in units of the rule's shape.
  double square_length = 0;
};

/// A plan's summand, with what a step needs to know on reaching it.
struct Check {
  std::size_t term = 0;
  int sign = 1;
  /// The stage's index in the plan as declared, which keys its uniform, and its place in the order of
  /// testing.
  std::size_t stage = 0;
  std::size_t test = 0;
  /// The subchain that the check belongs to, or the number of subchains if it belongs to none.
  std::size_t level = 0;
  /// No earlier check has this check's term.
  bool evaluates = false;
  bool is_surrogate = false;
  /// Proposals are drawn from the check's stage, whose ratio the Hastings ratio thus cancels.
  bool is_drawn_from = false;
  bool ends_stage = false;
  bool ends_level = false;
  bool ends_step = false;
  /// The nominal seconds of this check, and of a step that gets this far, without its subchains.
  double cost = 0;
  double cost_so_far = 0;
  /// For a cheap share of a factor, the share's change times this number estimates the costly share's change.
  double extrapolation = 0;
};

/// A rule changes only between the segments of steps that all chains take together. Any thread may use it.
class StepRule {
 public:
  virtual ~StepRule() = default;

  /// Returns a factor of the posterior's approximate covariance.
  virtual const CovarianceFactor& shape() const = 0;
  /// Draws the step's move, and writes its increment if it has one, which is the same from any point.
  virtual Move draw_move(RandomKey key, std::int64_t step, std::span<double> increment,
                         std::span<double> scratch) const = 0;
  /// Proposals must be symmetric, unless the checks account for their density.
  virtual void propose(const Turn& turn, const Move& move, std::span<const double> increment,
                       std::span<const double> from, std::span<double> to,
                       std::span<double> scratch) const = 0;
  virtual int subchain_length(std::size_t /*level*/, const Move& /*move*/) const { return 1; }
  virtual std::size_t move_kinds() const { return 1; }

  /// Makes the checks of these stages, in this order, with subchains on up to so many of the first tiers.
  void lay_out(const ModelInfo& info, const Plan& plan, std::span<const std::size_t> order,
               std::size_t subchains);

  std::vector<Check> checks;
  /// For each test in order, the index of its first check, and last the number of checks.
  std::vector<std::size_t> test_starts;
  std::size_t levels = 0;
  /// The checks before this index run while a tour is built. The rest are what the tour prefetches.
  std::size_t first_costly = 0;
  /// The log density of a draw is the sum of these terms, in this order.
  std::vector<std::size_t> true_terms;
  /// Only bypass steps propose from where the chain is, and there are no subchains.
  bool is_independent = false;
  /// The nominal seconds of a proposal, where that is far more than a random increment takes.
  double proposal_cost = 0;
  /// The most that one move adds to the squared distance travelled, so that rare jumps do not steer tuning.
  double max_square_length = infinity;

  std::size_t tests() const { return test_starts.size() - 1; }
  std::span<const Check> checks_of(std::size_t test) const {
    return std::span(checks).subspan(test_starts[test], test_starts[test + 1] - test_starts[test]);
  }
};

/// Makes one chain's moves and proposals. The steps of a tour share the latest increments.
class Proposer {
 public:
  /// A proposer must be made again if the rule changes for a step that it has seen.
  Proposer(const StepRule& rule, RandomKey key);

  const StepRule& rule() const { return rule_; }
  RandomKey key() const { return key_; }
  const Move& move(std::int64_t step) { return drawn(step).move; }
  void propose(const Turn& turn, const Move& move, std::span<const double> from, std::span<double> to);

  /// If this is false, the proposer keeps only one increment, which then stays in the cache.
  bool looks_ahead = true;

 private:
  struct Drawn {
    std::int64_t step = -1;
    Move move;
    std::vector<double> increment;
  };
  const Drawn& drawn(std::int64_t step);

  const StepRule& rule_;
  RandomKey key_;
  std::vector<Drawn> latest_;
  std::vector<double> scratch_;
};

}  // namespace dampc::sampler
