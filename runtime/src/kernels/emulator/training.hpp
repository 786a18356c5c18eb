// Rounds in which an emulator's own draws are solved, until they confirm it.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "emulate/design.hpp"
#include "kernels/emulator/subchain.hpp"
#include "kernels/warmup.hpp"

namespace dampc::sampler {

/// With a greater error than this, under a sixth of the proposals would be accepted.
inline constexpr double max_usable_error = 2;

/// Half of each round's draws are hot ones, from a power of the emulated posterior, since a chain would stick
/// in a tail that the emulator makes too thin.
class Training {
 public:
  /// `base` has every call of the model, and `rest` is the nominal seconds of the model without them.
  Training(Warmup& warmup, SolveStore& store, const CallMap& map, const SolvedPoint& base, double rest);

  void keep(const SolvedPoint& point) { design_.add(point); }
  /// Puts walkers at a mode. If there is a `guide`, some draws from the mode's normal are solved first.
  void add_mode(const LocalNormal& site, std::optional<Emulator> guide);
  /// Removes the walkers, whose modes have turned out to have no mass. The solves are kept.
  void forget_modes();
  /// Begins from the prior instead, with the log likelihoods at a low power that then rises. Returns false if
  /// too few of the prior's draws have any density.
  bool begin_tempered();

  /// Goes on until fresh draws confirm the emulator, or more solves no longer help.
  void run();

  /// Moves some of a trained emulator's mass to the tails, and to where the solvers are noisy.
  void widen();

  /// Returns whether the emulator predicts the point's value, and that is as high as its own draws'.
  bool knows(const SolvedPoint& point) const;

  const std::shared_ptr<const EmulatedDensity>& density() const { return density_; }
  Target target() const;
  Walkers& walkers() { return cold_; }
  /// Returns the standard deviation of the error in log density at the last fresh draws, and their median log
  /// density.
  double error() const { return error_; }
  double usual_value() const { return usual_value_; }
  /// Returns the highest of the last round's points.
  std::vector<double> best_point() const;

 private:
  struct Round {
    double error = infinity;
    /// The emulator is far off at a hot draw that is not far out, in truth or by its own account.
    bool has_trap = false;
    bool has_probed = false;
  };

  std::size_t points_in_round() const;
  std::vector<SolvedPoint> solve(std::span<const std::vector<double>> points);
  /// Returns draws that are `stride` transitions apart, the latest first.
  std::vector<Lead> draw(Walkers& walkers, double temperature, std::size_t count, std::size_t stride);
  std::vector<Lead> probe(std::size_t count);
  double lowest_that_matters() const;
  void keep_plausible(std::vector<SolvedPoint> solved);
  void keep_modes(Walkers& walkers) const;
  Round run_round();
  /// Returns the rounds that may go by with no gain.
  int patience(double error) const;
  Round judge(std::span<const SolvedPoint> cold, std::span<const SolvedPoint> hot);
  double tempered(const SolvedPoint& point) const;
  void learn(std::span<const SolvedPoint> points);
  void adopt(Emulator emulator);
  void fence(std::span<const SolvedPoint> points);

  Warmup& warmup_;
  const RunContext& context_;
  SolveStore& store_;
  const CallMap& map_;
  const SolvedPoint& base_;
  double rest_;
  Design design_;
  std::shared_ptr<const EmulatedDensity> density_;
  Walkers cold_;
  Walkers hot_;
  /// The last round's points, from which the walkers may not stray far.
  std::vector<SolvedPoint> latest_;
  std::vector<double> centre_;
  std::vector<double> reach_;
  /// All the points that training has solved.
  std::vector<std::vector<double>> visited_;
  /// The range of the log density over the best of the recent points.
  double spread_ = infinity;
  std::vector<LocalNormal> sites_;
  bool has_focus_ = false;
  double power_ = 1;
  double error_ = infinity;
  double usual_value_ = -infinity;
  std::int64_t modes_ = 0;
};

/// Returns how far below its mean the log density of a typical draw may lie.
double typical_fall(std::size_t dimension);

}  // namespace dampc::sampler
