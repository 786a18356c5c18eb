// Runs the pilots that the policy of `auto` asks for, and then the method that it chooses.
#pragma once

#include "kernels/fit/fit_kernel.hpp"
#include "methods/auto_policy.hpp"
#include "methods/surrogate_trial.hpp"

namespace dampc::sampler {

class AutoMethod : private Pilots {
 public:
  explicit AutoMethod(Warmup& warmup);

  /// Leaves the chains with a kernel that is tuned, and the result with the reason.
  void warm_up();

  /// Returns whether there is a method to turn to if the chosen method disappoints.
  bool can_fall_back() const;
  void fall_back();
  /// Writes or reads what a fall-back needs.
  void serialize(const Archive& archive);

  /// There is a pilot kernel after a fit or a walk has been tuned.
  PilotKernel pilot_kernel() const;

 private:
  bool has_gradient() override { return warmup_.context.density.gradient() != nullptr; }
  EmulatorVerdict try_emulator(EmulatorUse use) override;
  SurrogateVerdict try_surrogates() override;
  bool try_hmc() override;
  LatentVerdict try_latent(LatentUse use) override;
  Search search() override;
  FitTrial fit_at_modes(bool has_rival) override;
  bool is_beside_wall() override;
  double tune_walk(Method method) override;
  double tune_screen() override;
  FitTrial fit_to_walk() override;

  FitTrial last_fit() const { return {tried_.report, tried_.is_sound(), is_usable(tried_)}; }
  void adopt(const Choice& choice);

  Warmup& warmup_;
  std::optional<TunedLadder> ladder_;
  TriedFit tried_;
  std::optional<TunedWalk> walk_;
  /// The thinning that suits the walk, and whether a screen has since taken the chains from the walk.
  std::int64_t walk_thin_ = 1;
  bool has_screened_ = false;
  bool has_fit_ = false;
  /// The starting time of the trial that would be lost if its method were not chosen.
  double trial_start_ = 0;

  /// Why the emulator and the surrogates are not used, and the shape of the fit if that was chosen.
  std::string without_surrogates_;
  std::optional<CovarianceFactor> fallback_;
  bool is_latent_ = false;
};

}  // namespace dampc::sampler
