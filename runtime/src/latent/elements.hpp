// A log density as a sum of elements, each a function of a few values that are affine in the latent effects.
#pragma once

#include <optional>

#include "latent/roles.hpp"

namespace dampc::latent {

struct Summand {
  Index node = 0;
  Multiplier factor;
};

/// The product of two affine nodes, or the one node `left` if `is_linear`. Its factor follows the globals.
struct Product {
  Index left = 0;
  Index right = 0;
  Multiplier factor;
  bool is_linear = false;
};

/// Any other function of its inputs, which are affine nodes, such as the log likelihood of one row.
struct Element {
  /// A node that the function reads, which is a constant plus `slope` times one of the inputs.
  struct Alias {
    Index node = 0;
    Index input = 0;
    double slope = 1;
  };

  std::vector<Index> inputs;
  std::vector<Alias> aliases;
  /// These lie between the aliases and the summands, in order.
  std::vector<Index> nodes;
  std::vector<Summand> summands;
};

struct Elements {
  std::vector<Product> products;
  std::vector<Element> general;
};

/// Returns nothing if the elements share so much work that listing them would take long.
std::optional<Elements> find_elements(const Tape& tape, Roles& roles);

}  // namespace dampc::latent
