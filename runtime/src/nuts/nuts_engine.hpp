// The No-U-Turn sampler, with the chains' gradients evaluated together.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "nuts/trajectory.hpp"
#include "sampling/differentiator.hpp"
#include "sampling/engine.hpp"

namespace dampc::sampler {

/// One chain's warm-up states, row after row.
struct NutsWindow {
  std::vector<double> positions;
  std::vector<double> gradients;
  std::vector<double> log_densities;
  /// How many of their trajectories ended at a point of zero density.
  int walls = 0;
};

struct NutsCounts {
  std::int64_t steps = 0;
  std::int64_t moved = 0;
  std::int64_t gradients = 0;
  std::int64_t divergences = 0;
  std::int64_t refined = 0;
  std::int64_t saturated = 0;
};

/// Chains are at different places in their trajectories, and each round takes every one a gradient further.
/// The owner may change the tuning between calls of `Ensemble::advance`.
class NutsEngine : public Engine {
 public:
  /// Throws Error if the gradient cannot be evaluated where a chain is.
  NutsEngine(const Setting& setting, Chains chains, const Gradient& gradient);

  Metric& metric() { return metric_; }
  void limit(int most_depth, int most_halvings);
  /// From now on each chain steers its own step size towards this acceptance, by ever smaller changes.
  void adapt_step_sizes(double target);
  /// Gives every chain the geometric mean of their step sizes, for good.
  void freeze_step_size();
  void scale_step_size(double factor);
  /// Moves to where the highest chain is each one whose log density is this far below that.
  void recall_stragglers(double gap);
  /// Starts new windows, which keep every `stride`-th state, or none for 0. Returns the last ones.
  std::vector<NutsWindow> open_windows(std::int64_t stride);
  /// Those since the last call.
  NutsCounts take_counts();
  /// The gradient where each chain is.
  std::vector<std::span<const double>> gradients();
  /// Nominal seconds for a leapfrog step.
  double leap_cost() const;

  double step_cost() const override { return 16 * leap_cost(); }
  std::size_t begin_slice() override { return convoys_.size(); }
  void drive(const Shift& shift) override;
  std::int64_t end_slice(double seconds) override;
  void begin_sampling() override;
  Health health() const override;
  std::string advice() const override;
  void report(Result& result) const override;
  void save_kernel(record::Archive& archive) override;
  void transfer(record::Archive& archive) override;

 private:
  struct alignas(cache_line) Lane {
    Chain* chain;
    Trajectory trajectory;
    NutsTuning tuning;
    bool is_under_way = false;
    Outcome outcome;
    /// Those of the step that is under way.
    std::int64_t gradients = 0;
    NutsCounts counts;
    std::int64_t adapted_steps = 0;
    NutsWindow window;
    std::int64_t slice_rounds = 0;
    double seconds = 0;
  };

  /// Finds the log density and gradient where each chain is.
  void differentiate_in_place();
  void resume(Lane& lane, Workspace& workspace) const;
  void end_step(Lane& lane, Workspace& workspace) const;
  NutsCounts total() const;

  Setting setting_;
  Metric metric_;
  std::optional<double> target_;
  std::int64_t window_stride_ = 0;
  std::vector<std::unique_ptr<Lane>> lanes_;
  std::vector<std::unique_ptr<Differentiator>> convoys_;
};

}  // namespace dampc::sampler
