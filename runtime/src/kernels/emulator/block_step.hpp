// One step of a chain by blocks, which solves only the calls whose inputs change.
#pragma once

#include <span>
#include <vector>

#include "kernels/emulator/tuned_emulator.hpp"

namespace dampc::sampler {

struct BlockCounts {
  /// The proposals that needed solves, those of them that were accepted, and the solves with their seconds.
  std::int64_t tested = 0;
  std::int64_t passed = 0;
  std::int64_t solves = 0;
  double seconds = 0;
};

/// The step first moves the free coordinates, and then either all the coordinates or each subject's in turn.
/// Each of those moves leaves the posterior invariant. The step works on a copy of the chain's state, so that
/// it can be given up at any point.
class BlockStep {
 public:
  /// `calls` are those that are known at the point. Any others are solved.
  BlockStep(const RunContext& context, const TunedEmulator& tuned, const Turn& turn, int thread, Point point,
            std::vector<Call> calls);

  /// Returns false if the model fails. The last of the outcomes then says how.
  bool take();

  Point point;
  std::vector<Call> calls;
  double log_density = 0;
  /// These are the outcomes of the proposals that printed something, were invalid or failed.
  std::vector<Outcome> outcomes;
  BlockCounts counts;

 private:
  /// A call that was made ahead of its test.
  struct Attempt {
    Call call;
    Outcome outcome;
    double seconds = 0;
  };
  struct Proposal {
    std::vector<double> values;
    /// The log of the Hastings ratio.
    double log_ratio = 0;
    std::vector<Attempt> attempts;
  };

  Target emulated(int thread, std::span<const Call> fixed) const;
  void solve(Attempt& attempt, int thread) const;
  /// Moves to y if the Metropolis-Hastings test passes. Unless it `may_solve`, a change of any call rejects
  /// y.
  bool test(std::vector<double> y, double log_ratio, std::span<const Attempt> attempts, bool may_solve);
  void move_free();
  void move_all();
  Proposal propose_for(std::size_t subject, std::span<const double> reference, std::vector<Call> others,
                       int thread) const;
  void move_subjects();

  const RunContext& context_;
  const TunedEmulator& tuned_;
  TrueTerms terms_;
  Turn turn_;
  int thread_;
  std::uint64_t tests_ = 0;
  bool has_failed_ = false;
};

}  // namespace dampc::sampler
