// One step of a random walk: what it proposes, and how it decides.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "dampc/model.hpp"
#include "dampc/plan.hpp"
#include "sampling/basis.hpp"
#include "sampling/random.hpp"
#include "sampling/verdict.hpp"

namespace dampc::sampler {

/// A Gaussian random walk. It is symmetric, so no stage has a Hastings term.
struct Proposal {
  Basis basis;
  double scale = 1;
  /// Each step multiplies the scale by one of these, picked by its random key alone.
  std::vector<double> ladder = {1};
  /// The ladder multiplies the length of the innermost subchain instead.
  bool ladder_is_for_length = false;
  /// The share of steps that ignore every surrogate, and their scale.
  double bypass_share = 0;
  double bypass_scale = 1;
  /// The most that one move adds to the squared distance travelled, so that rare leaps do not steer tuning.
  double most_square_length = infinity;
  /// If it is set, the innermost subchain is one exact draw from the first stage's density, into x.
  std::function<void(RandomStream&, std::span<double> x, std::span<double> scratch)> draw;
};

/// What is known of a step's move before it is tried.
struct Move {
  std::size_t rung = 0;
  bool bypasses = false;
  /// In units of the basis.
  double square_length = 0;
};

double scale_of(const Proposal& proposal, const Move& move);

/// Writes the step's increment, which is the same from whatever point it is taken. Unless it is a bypass
/// step, a kernel with subchains has no use for that.
Move draw_increment(const Proposal& proposal, RandomKey key, std::int64_t step, std::span<double> scratch,
                    std::span<double> increment);

/// Writes a proposal of the innermost subchain. Its random numbers are the same whatever has happened in the
/// step, so subchains that start apart and draw exactly soon join.
void propose_substep(const Proposal& proposal, const Turn& turn, double scale, std::span<const double> from,
                     std::span<double> to, std::span<double> scratch);

/// A plan's summand, with what a step needs to know on reaching it.
struct Check {
  std::size_t term = 0;
  int sign = 1;
  /// The stage's index in the plan as declared, which keys its uniform.
  std::size_t stage = 0;
  bool is_surrogate = false;
  bool ends_stage = false;
  bool ends_step = false;
  /// Its own nominal seconds, and those of a step that gets this far, without its subchains.
  double cost = 0;
  double cost_so_far = 0;
  /// For a cheap share of a factor: what its change is multiplied by to estimate that of the costly share.
  double extrapolation = 0;
};

/// The checks that each substep of a subchain is tested on: those of one tier.
struct Level {
  std::size_t first = 0;
  std::size_t end = 0;
};

/// It changes only between the stretches of steps that all chains take together.
struct Kernel {
  Plan plan;
  /// Indices into `plan`, in the order of testing.
  std::vector<std::size_t> order;
  /// The lengths of the subchains on the first tiers, innermost first. A tier must be left after them.
  std::vector<int> subchain;
  std::vector<Check> checks;
  std::vector<Level> levels;
  /// The checks before this one run while a tour is built. The rest are what it prefetches.
  std::size_t first_costly = 0;
  Proposal proposal;
};

/// With the declared order and the identity as its basis.
Kernel make_kernel(const ModelInfo& info, Plan plan, std::vector<int> subchain = {});

/// Brings `checks` and `levels` up to date with `order`.
void lay_out_checks(Kernel& kernel, const ModelInfo& info);

int subchain_length(const Kernel& kernel, std::size_t level, const Move& move);

/// That of a subchain's test of a stage, just after the turn's proposal.
inline double substep_uniform(const Kernel& kernel, const Turn& turn, std::size_t stage) {
  const std::uint64_t index = static_cast<std::uint64_t>(turn.substep) * kernel.plan.size() + stage;
  return RandomStream(turn.key, Purpose::Subtest, turn.step, index).uniform();
}

/// Makes `outcome` that of the check's term at the proposal, whether or not it has just been evaluated. A
/// surrogate that failed in any way is -Inf, and leaves no other trace.
inline void settle(const Check& check, Point& proposal, Outcome& outcome) {
  double& value = proposal.terms[check.term];
  outcome.value = value;
  if (!check.is_surrogate || classify(outcome) == Verdict::Open) return;
  outcome.status = Status::Ok;
  outcome.value = value = -infinity;
}

/// The testing of one proposal so far.
struct Trial {
  Verdict verdict = Verdict::Open;
  /// It has one test, of the true terms. Surrogates are only brought up to date.
  bool bypasses = false;
  /// Of the stage that is under way.
  double log_ratio = 0;
};

/// Takes in one check: `outcome` is its term at the proposal, and `current` its value where the chain is,
/// which only for a surrogate may be -Inf. `uniform(stage)` must be independent of the proposal and between
/// stages.
///
/// A proposal is accepted with probability prod_k min(1, w_k(proposal) / w_k(current)), where w_k is the
/// exponential of stage k. That is reversible for prod_k w_k, whatever the w_k are and in any order
/// (Banterle, Grazian and Robert 2014, lemma 2.1).
template <class Uniform>
void judge(Trial& trial, const Check& check, const Outcome& outcome, double current, const Uniform& uniform) {
  if (!(check.is_surrogate && trial.bypasses)) {
    trial.verdict = current > -infinity ? classify(outcome) : Verdict::Rejected;
    if (trial.verdict != Verdict::Open) return;
    trial.log_ratio += check.sign * (outcome.value - current);
  }
  if (!(trial.bypasses ? check.ends_step : check.ends_stage)) return;
  if (!passes(trial.log_ratio, [&] { return uniform(check.stage); })) {
    trial.verdict = Verdict::Rejected;
    return;
  }
  trial.log_ratio = 0;
  if (check.ends_step) trial.verdict = Verdict::Accepted;
}

}  // namespace dampc::sampler
