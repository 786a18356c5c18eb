// The quadratic that stands for each general element.
#pragma once

#include "latent/structure.hpp"

namespace dampc::latent {

/// The quadratics are functions of the elements' inputs, such as a row's linear predictor. They therefore stay
/// good when the globals move, whether or not the model is centred.
class Expansion {
 public:
  explicit Expansion(const Structure& structure);

  /// Returns the nominal seconds for each position.
  double cost() const { return cost_; }

  /// The mean of the elements' Taylor expansions: their gradients and minus their Hessians, about these inputs.
  struct Mean {
    std::vector<double> centres;
    std::vector<double> slopes;
    std::vector<double> curvatures;
  };
  /// One position gives Laplace's approximation, and draws give the variational one.
  Mean expand(std::span<const std::vector<double>> positions, const Structure& structure) const;

  /// Writes the elements' slopes and curvatures. Returns whether there was any that it had to make concave.
  static bool write(const Mean& mean, bool makes_concave, Structure& structure);

 private:
  std::vector<Index> needed_;
  double cost_ = 0;
};

}  // namespace dampc::latent
