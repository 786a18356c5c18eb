// A summary of the draws from one region of a posterior, which needs no mode and so suits hierarchical
// models.
#pragma once

#include <span>
#include <vector>

#include "approx/objective.hpp"
#include "kernels/nuts/nuts_kernel.hpp"

namespace dampc::sampler {

class Cloud {
 public:
  /// The window has at least two draws.
  explicit Cloud(const NutsWindow& window);

  std::size_t dimension() const { return means_.size(); }
  const std::vector<double>& means() const { return means_; }
  const std::vector<double>& variances() const { return variances_; }
  double mean_log_density() const { return log_density_; }
  /// Returns a few of the draws, the latest first.
  const std::vector<Lead>& draws() const { return draws_; }
  double spread(std::size_t index) const;
  /// Returns about the standard deviation of a coordinate, given all the others.
  double conditional_spread(std::size_t index) const;

  /// Returns whether the point looks like one of the cloud's draws.
  bool holds(const PhasePoint& point) const;
  /// Returns whether the two could be draws from the same region.
  bool overlaps(const Cloud& other) const;
  /// Returns whether the coordinate's mean or spread differs by more than the noise.
  bool differs(const Cloud& other, std::size_t index) const;
  void add(const Cloud& other);

  struct Estimate {
    double value;
    double error;
  };
  /// Returns the log of the ratio of this region's mass to another's, from the mean log densities and the
  /// entropies of normals. The entropies come from the gradients, which show a thin ridge to be thin.
  Estimate log_mass_over(const Cloud& other) const;

 private:
  /// Returns the steps in which a chain forgets the coordinate, as a diffusion that moves as fast would.
  double autocorrelation_time(std::size_t index) const;
  /// Returns the spread, widened if the chain was too slow to have seen all of it.
  double likely_spread(std::size_t index) const;

  double count_;
  double log_density_ = 0;
  std::vector<double> means_;
  std::vector<double> variances_;
  /// The mean squares of the gradient, and of the change from one draw to the next.
  std::vector<double> square_gradients_;
  std::vector<double> square_moves_;
  std::vector<Lead> draws_;
};

/// Returns how far the log density of one region's draws varies, with a wide margin.
double log_density_noise(std::size_t dimension);

/// Returns the greatest ratio, over the coordinates, of the variance between the halves of the windows to
/// that within them. It is large if the chains drift, or lie apart.
double greatest_drift(std::span<const NutsWindow> windows);

Jumps jumps_between(std::span<const Cloud* const> clouds);

}  // namespace dampc::sampler
