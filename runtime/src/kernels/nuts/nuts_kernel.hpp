// The No-U-Turn sampler, with the chains' gradients evaluated together.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "exec/differentiator.hpp"
#include "kernels/kernel.hpp"
#include "kernels/nuts/jumps.hpp"
#include "kernels/nuts/trajectory.hpp"

namespace dampc::sampler {

/// One chain's warm-up states, row after row.
struct NutsWindow {
  std::vector<double> positions;
  std::vector<double> gradients;
  std::vector<double> log_densities;
  /// The number of the window's trajectories that ended at a point of zero density.
  int walls = 0;

  void add(const PhasePoint& point, bool met_wall);

  void serialize(const Archive& archive) {
    archive("positions", positions, "gradients", gradients, "log_densities", log_densities, "walls", walls);
  }
};

struct NutsCounts {
  std::int64_t steps = 0;
  std::int64_t moved = 0;
  std::int64_t gradients = 0;
  std::int64_t divergences = 0;
  std::int64_t refined = 0;
  std::int64_t saturated = 0;
};

/// Chains are at different places in their trajectories, and each round takes every chain one gradient
/// further. The owner may change the tuning between calls of `ChainSet::advance`.
class NutsKernel : public Kernel {
 public:
  /// Throws Error if the gradient cannot be evaluated where a chain is.
  NutsKernel(const RunContext& context, Chains chains, const Gradient& gradient);

  Metric& metric() { return metric_; }
  /// Unless these are empty, each step begins with a jump.
  Jumps& jumps() { return jumps_; }
  /// Returns the geometric mean of the chains' step sizes.
  double step_size() const;
  void limit(int max_depth, int max_halvings);
  /// From now on each chain steers its own step size towards this acceptance, by ever smaller changes.
  void adapt_step_sizes(double target);
  /// Gives every chain the geometric mean of their step sizes, for good.
  void freeze_step_size();
  void scale_step_size(double factor);
  /// Moves each chain whose log density is more than `gap` below the highest chain's to that chain's point.
  void move_stuck_chains(double gap);
  void move_chain(std::size_t chain, std::span<const double> x);
  /// Starts new windows, which keep every `stride`-th state, or none for 0. Returns the old windows.
  std::vector<NutsWindow> open_windows(std::int64_t stride);
  /// Returns the counts since the last call.
  NutsCounts take_counts();
  /// Returns the gradient where each chain is.
  std::vector<std::span<const double>> gradients();
  /// Returns nominal seconds for a leapfrog step.
  double leapfrog_cost() const;

  Method method() const override { return Method::Nuts; }
  std::vector<std::string> statistics() const override { return {"n_leapfrog__", "energy__"}; }
  double step_cost() const override { return 16 * leapfrog_cost(); }
  std::size_t begin_slice() override { return batches_.size(); }
  void drive(const Slice& slice) override;
  std::int64_t end_slice(double seconds) override;
  void begin_sampling() override;
  Health health() const override;

  void report(Result& result, const DrawCounts& draws) const override;
  void save_tuning(const Archive& archive) override;
  void serialize(const Archive& archive) override;
  /// Finds the log density and gradient where each chain is.
  void reevaluate() final;

 private:
  struct alignas(cache_line) ChainState {
    Chain* chain;
    Trajectory trajectory;
    NutsTuning tuning;
    bool is_under_way = false;
    /// The number of steps whose jump is over, and the jump that is being evaluated with its threshold.
    std::int64_t jumps_done = 0;
    std::optional<double> height_to_reach;
    PhasePoint landing{0};
    Outcome outcome;
    /// The number of gradients in the step that is under way.
    std::int64_t gradients = 0;
    NutsCounts counts;
    std::int64_t adapted_steps = 0;
    NutsWindow window;
    std::int64_t slice_rounds = 0;
    double seconds = 0;
  };

  /// Returns the next point at which the chain needs the gradient.
  PhasePoint& next_point(ChainState& state) const;
  void resume(ChainState& state, Workspace& workspace) const;
  void end_step(ChainState& state, Workspace& workspace) const;
  NutsCounts total() const;

  RunContext context_;
  Metric metric_;
  Jumps jumps_;
  std::optional<double> target_;
  std::int64_t window_stride_ = 0;
  std::vector<std::unique_ptr<ChainState>> states_;
  std::vector<std::unique_ptr<Differentiator>> batches_;
};

}  // namespace dampc::sampler
