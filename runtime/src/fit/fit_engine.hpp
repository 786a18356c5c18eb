// Proposals drawn from a fitted density.
#pragma once

#include <memory>
#include <vector>

#include "fit/fit.hpp"
#include "flow/flow_switch.hpp"
#include "sampling/engine.hpp"
#include "sampling/whole_density.hpp"

namespace dampc::sampler {

/// A step accepts y from x with probability min(1, w(y) / w(x)), where w is the posterior over the fit. Its
/// proposal does not depend on x, so any number of steps can be evaluated ahead and none is wasted. A bypass
/// step is one of a plain random walk.
class FitEngine : public Engine {
 public:
  /// `efficiency` is that of the fit's importance weights in its trial.
  FitEngine(const Setting& setting, Chains chains, Fit fit, double efficiency);

  double step_cost() const override;
  std::size_t begin_slice() override;
  void drive(const Shift& shift) override;
  std::int64_t end_slice(double seconds) override;
  void begin_sampling() override;
  Health health() const override;
  std::string advice() const override;
  void report(Result& result) const override;
  void save_kernel(record::Archive& archive) override;
  void transfer(record::Archive& archive) override;

 private:
  struct Step {
    std::int64_t number = 0;
    bool bypasses = false;
    bool is_evaluated = false;
    double log_fit = 0;
    Evaluation evaluation;
  };
  struct Counts {
    std::int64_t steps = 0;
    std::int64_t accepted = 0;
    BypassReport bypass;
    /// The steps for which the chain has stayed at each state that it left, squared and summed.
    double square_stays = 0;
    std::int64_t stay = 0;
    std::int64_t rounds = 0;
  };
  struct alignas(cache_line) Lane {
    Chain* chain = nullptr;
    /// Where the chain is.
    double log_density = 0;
    double log_fit = 0;
    /// The steps to come, in order.
    std::vector<std::unique_ptr<Step>> ahead;
    std::vector<std::unique_ptr<Step>> spare;
    std::vector<double> scratch;
    Counts counts;
    std::int64_t slice_rounds = 0;
  };

  void take_steps(const Shift& shift, WholeDensity& density);
  /// Adds to `batch` up to the width of steps that are not yet evaluated.
  void look_ahead(Lane& lane, std::int64_t limit, std::vector<Evaluation*>& batch) const;
  void propose(Lane& lane, Step& step) const;
  void commit(Lane& lane, Workspace& workspace) const;
  Counts total() const;

  Setting setting_;
  Fit fit_;
  double efficiency_;
  std::size_t width_ = 1;
  std::vector<Lane> lanes_;
  std::vector<std::unique_ptr<WholeDensity>> convoys_;
  FlowSwitch flow_;
  /// The flow's part of the counts.
  std::int64_t flow_steps_ = 0;
  std::int64_t flow_rounds_ = 0;
  /// It takes the steps that the flow has evaluated.
  std::unique_ptr<WholeDensity> replay_;
};

}  // namespace dampc::sampler
