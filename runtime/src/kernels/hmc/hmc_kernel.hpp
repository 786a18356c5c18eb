// Hamiltonian Monte Carlo with short trajectories of a fixed length, for models whose gradient is a costly
// adjoint.
#pragma once

#include <vector>

#include "kernels/kernel.hpp"
#include "kernels/nuts/metric.hpp"

namespace dampc::sampler {

struct HmcTuning {
  /// The posterior is taken to be near the normal with this centre and with the metric's covariance, which is
  /// not dense.
  std::vector<double> centre;
  Metric metric;
  double step_size = 0.1;

  void serialize(const Archive& archive) {
    archive("centre", centre, "metric", metric, "step_size", step_size);
  }
};

/// The motion under that normal is a rotation, which is done exactly, and only the rest of the force is
/// stepped (Shahbaba, Lan, Johnson and Neal 2014). So directions that the data do not inform add no error,
/// however many they are. A trajectory is a quarter turn, which makes them independent of where they were.
/// NUTS would go a half turn, and keep a point part of the way.
class HmcKernel : public Kernel {
 public:
  HmcKernel(const RunContext& context, Chains chains, HmcTuning tuning);

  /// The owner may change the step size between calls of `ChainSet::advance`.
  HmcTuning& tuning() { return tuning_; }
  /// Returns the mean chance of acceptance since the last call.
  double take_acceptance();

  Method method() const override;
  std::vector<std::string> statistics() const override { return {"n_leapfrog__", "energy__"}; }
  double step_cost() const override;
  std::size_t begin_slice() override { return std::min<std::size_t>(chains_.size(), context_.team.size()); }
  void drive(const Slice& slice) override;
  void begin_sampling() override { take_acceptance(); }
  Health health() const override;
  void report(Result& result, const DrawCounts& draws) const override;
  void save_tuning(const Archive& archive) override { tuning_.serialize(archive); }
  void serialize(const Archive& archive) override;
  void reevaluate() override;

 private:
  struct Counts {
    std::int64_t steps = 0;
    std::int64_t moved = 0;
    std::int64_t gradients = 0;
    double acceptance = 0;
    double seconds = 0;
  };
  /// The gradient is empty until it has been evaluated where the chain is.
  struct alignas(cache_line) State {
    std::vector<double> gradient;
    double log_density = 0;
    Counts counts;
  };

  void take_step(Chain& chain, State& state, Workspace& workspace) const;
  Counts total() const;

  RunContext context_;
  Chains chains_;
  const Gradient& gradient_;
  HmcTuning tuning_;
  /// Its `pull` takes a displacement from the centre to the metric's coordinates.
  Metric inverse_;
  std::vector<State> states_;
};

}  // namespace dampc::sampler
