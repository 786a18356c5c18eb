// The normal distribution that has the curvature of the log density at a point.
#pragma once

#include <memory>

#include "approx/objective.hpp"
#include "core/random.hpp"

namespace dampc::sampler {

/// The Hessian is factorised as a sparse matrix, so thousands of effects that seldom meet cost little.
class NormalApproximation {
 public:
  /// Measures the Hessian by differences along the site's basis, of gradients if the objective has them.
  /// Throws Error unless it is negative definite.
  NormalApproximation(Objective& objective, LocalNormal site);
  ~NormalApproximation();

  /// Returns the length of Newton's step from the site, in standard deviations. It is 0 at a mode.
  double distance_from_mode() const { return distance_; }

  /// Writes a draw, and returns its log density less that at the centre. Any thread may call this.
  double draw(RandomStream& random, std::span<double> x) const;

 private:
  struct Factor;

  LocalNormal site_;
  std::unique_ptr<Factor> factor_;
  double distance_ = 0;
};

}  // namespace dampc::sampler
