// A density that is fitted to the posterior, in unconstrained coordinates.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "core/covariance_factor.hpp"
#include "core/random.hpp"

namespace dampc::sampler {

/// The degrees of freedom of the Student's t in every fit, and the least share that the t has. Its tails are
/// polynomial, and so outlast those of most posteriors.
inline constexpr int tail_freedom = 4;
inline constexpr double min_tail_share = 0.05;

/// The mean of sqrt(1 + z^2) for a standard normal z.
inline constexpr double mean_root = 1.3545;

/// The law of mean + basis * skewed(z), for a spherical z.
struct Component {
  double weight = 1;
  std::vector<double> mean;
  /// The basis is triangular and dense.
  CovarianceFactor basis;
  /// The skew of each axis, between -1 and 1, or empty. It leaves a normal's mean and variance unchanged.
  std::vector<double> skew;

  /// Writes the z that gives x, and returns log |dz/dx|.
  double standardise(std::span<const double> x, std::span<double> z) const;
  void serialize(const Archive& archive) {
    archive("weight", weight, "mean", mean, "basis", basis, "skew", skew);
  }
};

/// A mixture of components, whose z is a mixture of a standard normal, a wider one and Student's t. The
/// density is normalised.
struct Fit {
  std::vector<Component> components;
  double tail_share = min_tail_share;
  /// The wider normal's share of what the t leaves. It is wider by about two standard deviations of |z|.
  double wide_share = 0;

  std::size_t dimension() const { return components.front().mean.size(); }
  const Component& heaviest() const;
  void serialize(const Archive& archive) {
    archive("components", components, "tail_share", tail_share, "wide_share", wide_share);
  }
  /// Returns whether a fit that was read back is sound, and has this dimension.
  bool suits(std::size_t dimension) const;
  /// Returns the nominal seconds of `log_density`. `draw` takes about as long.
  double cost() const;

  /// Picks a component at random, by the weights.
  const Component& pick(RandomStream& random) const;
  /// `scratch` is as long as x.
  void draw(RandomStream& random, std::span<double> x, std::span<double> scratch) const;
  /// Replaces x by a draw that keeps this share of its z, in a move that is reversible under the fit. That is
  /// the preconditioned Crank-Nicolson proposal, within a part of the mixture that is drawn given x.
  void draw_near(RandomStream& random, double persistence, std::span<double> x,
                 std::span<double> scratch) const;
  double log_density(std::span<const double> x, std::span<double> scratch) const;

  struct Radial {
    double log_density;
    /// The shares of the density that come from the t, and from the wider normal.
    double tail_part;
    double wide_part;
    /// Minus the derivative of the log density in half the squared length: 1 for a normal, and less in a
    /// tail.
    double pull;
  };
  /// Returns the density of z at this squared length.
  Radial radial(double square_length) const;
};

}  // namespace dampc::sampler
