// Makes a whitening that suits the posterior, by turns of Newton's method on the effects and a search of the
// globals.
#pragma once

#include "approx/improve.hpp"
#include "approx/objective.hpp"
#include "kernels/latent/latent_kernel.hpp"

namespace dampc::sampler {

/// Below this spread of their log weights, effects count as normal.
inline constexpr double negligible_misfit = 0.25;

/// Returns null unless the model has a structure that can be whitened. The globals are chosen if the recipe
/// has none. The whitening has not yet been expanded.
std::unique_ptr<latent::Whitening> trace_whitening(const Density& density, WhiteningRecipe& recipe,
                                                   bool must_be_hierarchical);

/// The marginal of the globals under a whitening as it changes, with what its search needs.
struct MarginalRun {
  MarginalRun(const RunContext& whole, const latent::Whitening& whitening, std::vector<double> z,
              latent::Warp warp);

  Options options;
  latent::Marginal density;
  RunContext context;
  Objective objective;
};

class WhiteningLearner {
 public:
  /// The objective is the whole model's.
  WhiteningLearner(Objective& objective, std::unique_ptr<latent::Whitening> whitening, WhiteningRecipe recipe)
      : objective_(objective), whitening_(std::move(whitening)), recipe_(std::move(recipe)) {}

  /// Starts where the recipe was traced. Returns false if it finds no mode.
  bool learn();
  /// Goes on from Laplace's approximation to a variational one, if the effects are not normal. It may also
  /// fail.
  bool refine();

  const std::shared_ptr<latent::Whitening>& whitening() const { return whitening_; }
  const WhiteningRecipe& recipe() const { return recipe_; }
  MarginalRun& marginal() { return *marginal_; }
  /// These are the mode of the globals, and the position with the effects at their mode there.
  const LocalNormal& site() const { return site_; }
  const Lead& mode() const { return mode_; }
  /// Makes the marginal that of the warped globals.
  void warp_marginal(latent::Warp warp);

  /// The effects' log weights, at globals that are drawn from a sample of that marginal.
  struct Misfit {
    /// This is 0 if the effects are normal.
    double spread = 0;
    bool meets_bounds = false;
  };
  Misfit misfit_under(const WeightedSample& sample);

  /// Returns whether Newton's method from these positions' effects, for as long as the budget lasts, ends in
  /// another mode that may have mass.
  bool finds_other_effects(std::span<const std::vector<double>> starts, double budget);
  /// Returns whether a branch of the model goes another way at these globals, and that changes the density.
  bool changes_form(std::span<const std::vector<double>> globals);

 private:
  struct Weighing {
    std::vector<std::vector<double>> positions;
    double mean = 0;
    double spread = 0;
  };

  bool expand(std::vector<std::vector<double>> positions);
  /// Finds the mode of the effects with the position's globals held, and leaves the whitening expanded near
  /// it.
  std::optional<Lead> climb(std::vector<double> x);
  bool alternate(std::vector<double> x);
  bool move_globals();
  Weighing weigh(std::size_t pairs, std::span<const double> globals, double width = 1);
  CovarianceFactor basis_to_follow() const;
  bool has_misfit_far_out();
  void follow_globals();
  void renew_marginal() { marginal_.emplace(objective_.context(), *whitening_, typical_z_, warp_); }
  void average_over_draws();
  std::vector<double> at_mean(std::span<const double> globals);

  Objective& objective_;
  std::shared_ptr<latent::Whitening> whitening_;
  WhiteningRecipe recipe_;
  std::optional<MarginalRun> marginal_;
  std::vector<double> typical_z_;
  latent::Warp warp_;
  latent::Conditional normal_;
  LocalNormal site_{};
  Lead mode_;

  double expanding_seconds_ = 0;
};

}  // namespace dampc::sampler
