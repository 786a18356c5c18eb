// Where the chains begin.
#pragma once

#include <vector>

#include "dampc/sample.hpp"
#include "warmup/objective.hpp"

namespace dampc::sampler {

struct Survey {
  /// For each chain, a point near its mode with every term evaluated.
  std::vector<Point> starts;
  /// The curvature at the mode with the most mass. It is triangular.
  Basis basis;
  /// How many separate modes have a chain in them.
  int modes = 1;
  /// Those of them that have a fair share of the mass, with every term evaluated.
  std::vector<Point> major_modes;
};

/// Starts the chains apart, and follows each to its mode. A chain is moved to the best mode only if its own
/// has under a millionth of that mass. Throws Error if a chain has no finite starting point or fails at one.
Survey survey(Objective& objective, std::size_t dimension, const Options& options, Monitor& monitor);

}  // namespace dampc::sampler
