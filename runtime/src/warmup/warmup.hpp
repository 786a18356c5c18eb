// From the options to chains that are ready to sample: the search, the choice of a method, and its tuning.
#pragma once

#include <optional>
#include <string>

#include "sampling/ensemble.hpp"
#include "sampling/stopping.hpp"
#include "warmup/fitting.hpp"
#include "warmup/search.hpp"

namespace dampc::sampler {

/// The kernel that a model with no gradient was given, in the form that a subchain can take.
struct PilotKernel {
  /// Its proposals are drawn from this, or else are those of a random walk of this scale.
  std::optional<Fit> fit;
  double scale = 1;
  /// About the posterior's mean and covariance. The basis is the walk's.
  Component moments;
  /// How fast a chain forgets where it was, for each step.
  double rate = 0;
};

/// Every choice comes from counts and nominal costs. The clock is read only to report what lost trials took.
class Warmup {
 public:
  /// It writes to `result` the thinning, the fit, and why it chose as it did.
  Warmup(const Setting& setting, Result& result);

  /// A guess, for whether threads are worth starting.
  double expected_seconds() const;

  /// Leaves the ensemble with an engine that is tuned. Throws Error if the method cannot serve the model.
  void run();

  /// Whether there is a method to turn to if the chosen one disappoints.
  bool can_fall_back() const;
  void fall_back();

  /// Writes or reads what outlasts warm-up: the kernel, where the chains are, and what a fall-back needs.
  /// Reading stands in for `run`. Returns a warning if the saved kernel had to be changed.
  std::optional<std::string> transfer(record::Archive& archive);

  /// Null until the chains exist.
  Ensemble* ensemble() { return ensemble_ ? &*ensemble_ : nullptr; }
  const KnownModes& modes() const { return modes_; }
  /// After a fit or a walk has been tuned.
  const PilotKernel& pilot_kernel() const { return *kernel_; }

 private:
  Method requested_method();
  /// The declared stages, unless they hold surrogates that have been found wanting.
  Method walk_method() const { return without_surrogates_.empty() ? Method::Da : Method::Mh; }
  void start_chains(std::span<const Point> starts);
  void note_modes(Survey& found);
  /// Nominal seconds that fitting may take, beside a rival that needs so many values for a run.
  double fitting_budget(double rival_values) const;
  TriedFit try_fit(Fit start, double budget);
  bool is_good_enough(const TriedFit& tried) const;

  /// Returns false if the model is better off without its surrogates.
  bool try_surrogates(std::span<const Point> starts);
  void use_nuts(const Basis* curvature, const std::string& reason);
  /// Under `Screen` or `Fit` that one, and under `Auto` the latter.
  void use_fit(TriedFit tried);
  /// Warms up a random walk, and sees whether its draws lead to a better fit.
  void walk_first(const Basis& curvature, const std::string& why_not_nuts);
  /// For a kernel with nothing left to tune, whose chains have only to forget where they began.
  void burn_in(double autocorrelation_time);
  void explain(const std::string& reason);

  Setting setting_;
  const Options& options_;
  Result& result_;
  std::size_t dimension_;
  Method method_ = Method::Auto;
  Objective objective_;
  std::optional<Ensemble> ensemble_;
  KnownModes modes_;
  int fitting_attempts_ = 0;
  std::optional<PilotKernel> kernel_;
  /// Why the surrogates are not used, if there are any.
  std::string without_surrogates_;
};

}  // namespace dampc::sampler
