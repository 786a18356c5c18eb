// A random walk with delayed acceptance, prefetched in tours or by a flow.
#pragma once

#include <map>
#include <memory>
#include <utility>
#include <vector>

#include "flow/flow_switch.hpp"
#include "sampling/engine.hpp"
#include "walk/convoy.hpp"
#include "walk/scheduler.hpp"

namespace dampc::sampler {

class WalkEngine : public Engine {
 public:
  /// `screened`, if it is given, is the run's density with further terms after its own. The kernel's plan is
  /// then for that one.
  WalkEngine(const Setting& setting, Chains chains, Method method, Kernel kernel, Model screened = nullptr);

  /// The owner may change it between calls of `Ensemble::advance`, and must then call `reset_tally`.
  Kernel& kernel() { return kernel_; }
  const ModelInfo& info() const { return density_.info(); }
  void reset_tally();
  Tally tally() const;

  double step_cost() const override { return kernel_.checks.back().cost_so_far; }
  std::size_t begin_slice() override;
  void drive(const Shift& shift) override;
  std::int64_t end_slice(double seconds) override;
  void begin_sampling() override;
  Health health() const override { return {.cost = tally().total().cost}; }
  std::string advice() const override;
  void report(Result& result) const override;
  void save_kernel(record::Archive& archive) override;
  void transfer(record::Archive& archive) override;

 private:
  std::vector<StageReport> stage_reports(const Tally& counts) const;

  Setting setting_;
  Model screened_;
  const Density& density_;
  Method method_;
  Kernel kernel_;
  std::vector<std::unique_ptr<Walker>> walkers_;
  std::vector<std::unique_ptr<Convoy>> convoys_;
  Scheduler scheduler_;
  TourShape shape_;
  std::map<std::pair<Prefetch, int>, Mileage> mileage_by_shape_;
  FlowSwitch flow_;
  /// It takes the steps that the flow has evaluated.
  std::unique_ptr<Convoy> replay_;
};

}  // namespace dampc::sampler
