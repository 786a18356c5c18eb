// The steps of a Gaussian random walk. It is symmetric, so no stage has a Hastings term.
#pragma once

#include "approx/amended.hpp"
#include "prefetch/step_rule.hpp"

namespace dampc::sampler {

struct Proposal {
  CovarianceFactor basis;
  double scale = 1;
  /// Each step multiplies the scale by one of these multipliers, picked by its random key alone.
  std::vector<double> multipliers = {1};
  /// The multipliers apply to the length of the innermost subchain instead.
  bool multiplies_length = false;
  /// The share of steps that ignore every surrogate, and their scale.
  double bypass_share = 0;
  double bypass_scale = 1;
};

struct WalkRule : StepRule {
  /// The plan is for the model with these terms after its own.
  std::vector<LearntTerm> learnt;
  /// The innermost subchain is one exact draw from the last learnt term, which is a fit and the first stage.
  bool draws_from_fit = false;
  Plan plan;
  /// These are indices into `plan`, in the order of testing.
  std::vector<std::size_t> order;
  /// The lengths of the subchains on the first tiers, innermost first. A tier must be left after them.
  std::vector<int> subchain;
  Proposal proposal;

  /// A new rule has the declared order, and the identity as its basis.
  WalkRule(const ModelInfo& model, Plan stages, std::vector<int> lengths = {},
           std::vector<LearntTerm> terms = {});

  /// Makes the checks again, after a change of anything but the proposal and the lengths.
  void update(const ModelInfo& model);
  /// Adds the fit as a stage with a subchain, before the plan's first stage, which takes it away again.
  void put_in_front(const ModelInfo& model, const Fit& fit, int length);

  const CovarianceFactor& shape() const override { return proposal.basis; }
  Move draw_move(RandomKey key, std::int64_t step, std::span<double> increment,
                 std::span<double> scratch) const override;
  void propose(const Turn& turn, const Move& move, std::span<const double> increment,
               std::span<const double> from, std::span<double> to, std::span<double> scratch) const override;
  int subchain_length(std::size_t level, const Move& move) const override;
  std::size_t move_kinds() const override { return proposal.multipliers.size(); }

 private:
  void draw_increment(RandomStream& random, const Move& move, std::span<double> z) const;
};

}  // namespace dampc::sampler
