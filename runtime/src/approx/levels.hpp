// The approximate posteriors that a model's surrogates make.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "approx/amended.hpp"
#include "dampc/plan.hpp"

namespace dampc::sampler {

/// The log density with a surrogate in the place of each factor that has one, or else the true one.
struct Approximation {
  /// Those of its surrogates.
  std::string name;
  int tier = 1;
  /// In the order to evaluate them.
  std::vector<std::size_t> terms;
  double cost = 0;
  /// What warm-up has learnt to add to it.
  std::optional<Correction> correction;
};

/// One for each tier that has a surrogate, cheapest first, and last the true density.
std::vector<Approximation> find_approximations(const ModelInfo& info);

/// The approximation as a model of its own, whose draws are the unconstrained coordinates. Whatever goes
/// wrong in it gives -Inf and leaves no trace. It must not outlive `density`.
Model as_model(const Density& density, const Approximation& approximation);

/// A stage for each approximation, which adds what that has and takes away what the one before had. The terms
/// of their corrections are appended to `learnt`.
Plan plan_through(const ModelInfo& info, const std::vector<const Approximation*>& approximations,
                  std::vector<LearntTerm>& learnt);

}  // namespace dampc::sampler
