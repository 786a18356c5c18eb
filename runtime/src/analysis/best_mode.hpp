// The highest mode, to the precision of floating point. A sampler's search wants only to come near one.
#pragma once

#include <cstdint>

#include "approx/objective.hpp"

namespace dampc::sampler {

struct BestMode {
  enum class State {
    Converged,
    /// The density rises towards a pole, or towards infinite values of a parameter.
    Unbounded,
    OutOfIterations,
  };
  LocalNormal site;
  State state = State::OutOfIterations;
  std::int64_t iterations = 0;
  /// Another start led to a higher place, which is no mode.
  bool has_higher_rival = false;
};

/// Optimises from the starts of the options alone if there are any, and otherwise from one for each chain and
/// from the modes that a search finds. A mode is preferred to any place that is none. The objective must use
/// the gradient, if there is one.
BestMode find_best_mode(Objective& objective, std::int64_t max_iterations);

/// Returns the site at x, with a basis whose columns are about a standard deviation long.
LocalNormal measure_site(Objective& objective, std::span<const double> x);

}  // namespace dampc::sampler
