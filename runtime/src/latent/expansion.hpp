// The quadratic that stands for each general element.
#pragma once

#include "latent/structure.hpp"

namespace dampc::latent {

/// The quadratics are functions of the elements' inputs, such as a row's linear predictor. They therefore
/// stay good when the globals move, whether or not the model is centred.
class Expansion {
 public:
  explicit Expansion(const Structure& structure);

  /// Returns the nominal seconds for so many positions.
  double cost(std::size_t positions) const;

  /// Writes the elements' slopes and curvatures: the mean of their Taylor expansions at these positions, made
  /// concave. One position gives Laplace's approximation, and draws give the variational one. Among many
  /// draws, an element with one input is expanded only at three points with the mean and spread of that
  /// input.
  void expand(std::span<const std::vector<double>> positions, Structure& structure) const;

 private:
  /// The nodes that some expansions read, and the nominal seconds for a position.
  struct Work {
    std::vector<Index> nodes;
    double cost = 0;
  };

  /// The first expands every element, and the second those with several inputs.
  Work all_;
  Work joint_;
};

}  // namespace dampc::latent
