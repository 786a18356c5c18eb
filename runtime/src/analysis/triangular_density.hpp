// A density in which each coordinate is normal, given a few of those before it.
#pragma once

#include <cstddef>
#include <span>
#include <utility>
#include <vector>

#include "core/random.hpp"

namespace dampc::sampler {

/// Points by coordinate: each vector has one coordinate's value at every point.
using Columns = std::vector<std::vector<double>>;

/// The mean of a coordinate is linear in earlier ones, and the log of its standard deviation in one of the
/// very first. So with hyperparameters first it follows a funnel, and needs far fewer draws than a covariance
/// does.
class TriangularDensity {
 public:
  /// Fits it by regression, with only the predictors that stand out from the noise. A point of weight 1 is
  /// worth `efficiency` independent ones.
  TriangularDensity(const Columns& points, std::span<const double> weights, double efficiency);

  /// Returns about how many multiplications a fit takes for each point.
  static double fitting_work(std::size_t dimension);

  std::vector<double> log_densities(const Columns& points) const;
  void draw(RandomStream& random, std::span<double> x) const;

 private:
  struct Conditional {
    double intercept = 0;
    std::vector<std::pair<std::size_t, double>> coefficients;
    /// The log of the standard deviation is `log_scale` + `slope` * (x[`driver`] - `middle`), where that
    /// difference counts up to `reach`.
    double log_scale = 0;
    double slope = 0;
    std::size_t driver = 0;
    double middle = 0;
    double reach = 0;

    double log_scale_at(double value) const;
  };
  class Fitter;

  std::vector<Conditional> conditionals_;
};

}  // namespace dampc::sampler
