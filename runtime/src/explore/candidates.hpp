// Places where the posterior may have mass, from what the model says of its parameters before any data.
#pragma once

#include <cstddef>
#include <span>
#include <utility>
#include <vector>

#include "core/covariance_factor.hpp"
#include "core/random.hpp"
#include "exec/monitor.hpp"

namespace dampc::sampler {

/// Returns what the model says of a coordinate, or else that it is a draw's column with no bound.
Coordinate coordinate_of(const ModelInfo& info, std::size_t index);

/// Returns the coordinates of each variable, for the variables with the fewest first.
std::vector<std::vector<std::size_t>> coordinates_by_variable(const ModelInfo& info);

/// Only thread 0 may use this.
class Candidates {
 public:
  explicit Candidates(const RunContext& context);

  std::size_t dimension() const { return coordinates_.size(); }
  const Coordinate& coordinate(std::size_t index) const { return coordinates_[index]; }
  std::vector<std::vector<std::size_t>> by_variable() const {
    return coordinates_by_variable(context_.density.info());
  }
  /// Returns whether the coordinate is known to have a proper prior.
  bool has_prior(std::size_t index) const;
  /// Returns whether the model must be spared absurd points, at which a solver may crash or never end.
  bool is_delicate() const { return is_delicate_; }

  /// Returns the diagonal basis of the coordinates' spreads.
  CovarianceFactor spreads() const;
  /// Draws a coordinate uniformly, within so many spreads of its centre.
  double moderate(std::size_t index, double radius, RandomStream& random) const;

  /// The pool holds draws from the prior. Coordinates that have none are drawn on ever wider scales.
  std::size_t pool_size() const { return pool_.size(); }
  std::span<const double> from_pool(std::size_t index);
  /// Returns the least and the greatest of a coordinate's values in the first few draws.
  std::pair<double, double> pool_range(std::size_t coordinate);

 private:
  double widened(std::size_t index, double radius, RandomStream& random) const;

  RunContext context_;
  std::vector<Coordinate> coordinates_;
  bool is_delicate_;
  /// A draw is empty until it is asked for.
  std::vector<std::vector<double>> pool_;
};

}  // namespace dampc::sampler
