// The approximate posteriors that a model's surrogates make.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "approx/amended.hpp"
#include "dampc/plan.hpp"

namespace dampc::sampler {

/// The log density with a surrogate in the place of each factor that has one, or else the true density.
struct Approximation {
  /// The names of the approximation's surrogates.
  std::string name;
  int tier = 1;
  /// The terms, in the order of evaluation.
  std::vector<std::size_t> terms;
  double cost = 0;
  /// The correction that warm-up has learnt to add.
  std::optional<Correction> correction;
};

/// Returns an approximation for each tier that has a surrogate, cheapest first, and last the true density.
std::vector<Approximation> find_approximations(const ModelInfo& info);

/// Returns the approximation as a model of its own, whose draws are the unconstrained coordinates. Whatever
/// goes wrong in it gives -Inf and leaves no trace. The model must not outlive `density`.
Model as_model(const Density& density, const Approximation& approximation);

/// Returns a stage for each approximation, which adds its terms and takes away the previous approximation's.
/// The terms of their corrections are appended to `learnt`.
Plan plan_through(const ModelInfo& info, const std::vector<const Approximation*>& approximations,
                  std::vector<LearntTerm>& learnt);

}  // namespace dampc::sampler
