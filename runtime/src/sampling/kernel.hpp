// One step of the chain: what it proposes, and how it decides.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <span>
#include <string>
#include <vector>

#include "dampc/model.hpp"
#include "dampc/plan.hpp"
#include "sampling/basis.hpp"
#include "sampling/random.hpp"

namespace dampc::sampler {

inline constexpr double infinity = std::numeric_limits<double>::infinity();

/// A Gaussian random walk. It is symmetric, so no stage has a Hastings term.
struct Proposal {
  Basis basis;
  double scale = 1;
  /// Each step multiplies the scale by one of these, picked by its random key alone.
  std::vector<double> ladder = {1};
  /// The most that one move adds to the squared distance travelled, so that rare leaps do not steer tuning.
  double most_square_length = infinity;
};

/// What is known of a step's move before it is tried.
struct Move {
  std::size_t rung = 0;
  /// In units of the basis.
  double square_length = 0;
};

/// Writes the step's increment, which is the same from whatever point it is taken.
Move draw_increment(const Proposal& proposal, RandomKey key, std::int64_t step, std::span<double> scratch,
                    std::span<double> increment);

/// A plan's summand, with what a step needs to know on reaching it.
struct Check {
  std::size_t term = 0;
  int sign = 1;
  /// The stage's index in the plan as declared, which keys its uniform.
  std::size_t stage = 0;
  bool ends_stage = false;
  bool ends_step = false;
  /// The nominal seconds of a step that gets this far.
  double cost_so_far = 0;
  /// For a cheap share of a factor: what its change is multiplied by to estimate that of the costly share.
  double extrapolation = 0;
};

/// It changes only between the stretches of steps that all chains take together.
struct Kernel {
  Plan plan;
  /// Indices into `plan`, in the order of testing.
  std::vector<std::size_t> order;
  std::vector<Check> checks;
  /// The checks before this one run while a tour is built. The rest are what it prefetches.
  std::size_t first_costly = 0;
  Proposal proposal;
};

/// With the declared order and the identity as its basis.
Kernel make_kernel(const ModelInfo& info, Plan plan);

/// Brings `checks` up to date with `order`.
void lay_out_checks(Kernel& kernel, const ModelInfo& info);

enum class Verdict : std::uint8_t {
  Open,
  Accepted,
  Rejected,
  /// Rejected by a domain error, `reject`, NaN or +Inf. These are counted.
  Invalid,
  /// The model is at fault.
  Failed,
  /// It starts from a proposal that was not accepted, so no chain will get here.
  Moot,
};

/// Open if the outcome is a finite value, and otherwise what it does to a step.
inline Verdict classify(const Outcome& outcome) {
  if (outcome.status != Status::Ok)
    return outcome.status == Status::Failed ? Verdict::Failed : Verdict::Invalid;
  if (std::isfinite(outcome.value)) return Verdict::Open;
  return outcome.value == -infinity ? Verdict::Rejected : Verdict::Invalid;
}

/// Why an outcome is not a finite value.
std::string describe(const Outcome& outcome, const Term& term);

/// The testing of one proposal so far.
struct Trial {
  Verdict verdict = Verdict::Open;
  /// Of the stage that is under way.
  double log_ratio = 0;
};

/// Takes in one check: `outcome` is its term at the proposal, and `current` the finite value where the chain
/// is. `uniform(stage)` must be independent of the proposal and between stages.
///
/// A proposal is accepted with probability prod_k min(1, w_k(proposal) / w_k(current)), where w_k is the
/// exponential of stage k. That is reversible for prod_k w_k, whatever the w_k are and in any order
/// (Banterle, Grazian and Robert 2014, lemma 2.1).
template <class Uniform>
void judge(Trial& trial, const Check& check, const Outcome& outcome, double current, const Uniform& uniform) {
  trial.verdict = classify(outcome);
  if (trial.verdict != Verdict::Open) return;
  trial.log_ratio += check.sign * (outcome.value - current);
  if (!check.ends_stage) return;
  if (!(trial.log_ratio >= 0)) {
    // exp(x) >= 1 + x spares most exponentials when stages are many and small.
    const double u = uniform(check.stage);
    if (!(u < 1 + trial.log_ratio || u < std::exp(trial.log_ratio))) {
      trial.verdict = Verdict::Rejected;
      return;
    }
  }
  trial.log_ratio = 0;
  if (check.ends_step) trial.verdict = Verdict::Accepted;
}

}  // namespace dampc::sampler
