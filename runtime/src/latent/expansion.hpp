// The quadratic that stands for each general element.
#pragma once

#include "latent/structure.hpp"

namespace dampc::latent {

/// The quadratics are functions of the elements' inputs, such as a row's linear predictor. They therefore
/// stay good when the globals move, whether or not the model is centred.
class Expansion {
 public:
  explicit Expansion(const Structure& structure);

  /// Returns the nominal seconds for each position.
  double cost() const { return cost_; }

  /// Writes the elements' slopes and curvatures: the mean of their Taylor expansions at these positions, made
  /// concave. One position gives Laplace's approximation, and draws give the variational one.
  void expand(std::span<const std::vector<double>> positions, Structure& structure) const;

 private:
  std::vector<Index> needed_;
  double cost_ = 0;
};

}  // namespace dampc::latent
