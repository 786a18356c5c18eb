// A fixed number of steps on a cheap density, whose end is proposed to a costly one.
#pragma once

#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "approx/fit.hpp"
#include "approx/objective.hpp"
#include "kernels/nuts/nuts_kernel.hpp"

namespace dampc::sampler {

using Target = Objective::Function;

/// Each step is picked at random among a transition of NUTS, a jump and a run of proposals from a fit. Each
/// of those is reversible for the target, so their mixture is, and so is its `length`-th power.
struct Subchain {
  Metric metric;
  double step_size = 0.3;
  Jumps jumps;
  std::optional<Fit> fit;
  int fit_proposals = 0;
  int length = 1;
  /// Half of the transitions take one of these instead, whatever the point. Each suits a part of a bent
  /// ridge.
  std::vector<Metric> other_metrics;

  struct Report {
    /// The target's log density where the subchain began, and where it ended.
    double before = 0;
    double after = 0;
    std::int64_t evaluations = 0;
  };
  /// Moves x. It stays where it is if the target is zero there. `lane` tells apart the subchains of one step.
  Report run(const Target& target, const Turn& turn, std::uint64_t lane, std::span<double> x) const;

  void serialize(const Archive& archive);
  /// Returns whether a subchain that was read back is sound in this dimension.
  bool suits(std::size_t dimension) const;
};

/// Chains on a cheap density, which tune a subchain's NUTS as they go.
class Walkers {
 public:
  Walkers(Metric metric, RandomKey key) : kernel{.metric = std::move(metric)}, key_(key) {}

  /// Takes so many transitions with each walker, and then learns the metric from them. Returns each walker's
  /// draws.
  std::vector<NutsWindow> adapt(const Target& target, int steps, Monitor& monitor);
  /// Tunes only the step size.
  std::vector<NutsWindow> advance(const Target& target, int steps, Monitor& monitor);

  Subchain kernel;
  std::vector<std::vector<double>> points;

 private:
  RandomKey key_;
  std::int64_t steps_ = 0;
};

/// Returns the target as a function of some coordinates, while the others keep their values in x.
Target restricted(Target target, std::span<const std::size_t> coordinates, std::vector<double> x);
std::vector<double> gather(std::span<const double> x, std::span<const std::size_t> coordinates);
void scatter_into(std::span<double> x, std::span<const std::size_t> coordinates,
                  std::span<const double> values);

}  // namespace dampc::sampler
