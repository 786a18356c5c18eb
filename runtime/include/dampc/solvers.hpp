// A model's solvers, as functions that the sampler can call by themselves, cache, or replace by emulators.
#pragma once

#include <cstddef>
#include <span>

#include "dampc/model.hpp"

namespace dampc {

/// The solvers of `ModelInfo::solvers`, by index. `in` is all that a call depends on, as flat numbers, and
/// each call that a model makes at one place has the same layout at every point.
///
/// Calls may run concurrently, each with a workspace of its own. An outcome must arrive with the status Ok,
/// and stays so if the call succeeds.
class Solvers {
 public:
  virtual ~Solvers() = default;

  /// Fills `out`. Returns the nominal seconds that the call took, by its counts and never by the clock.
  virtual double solve(std::size_t solver, std::span<const double> in, std::span<double> out,
                       Outcome& outcome, Workspace& workspace) const = 0;

  /// Overwrites `gradient` with the derivatives in `in` of the weighted sum of the outputs. A model's own
  /// solvers can do so only for a function that `has_adjoint`.
  virtual void pull_back(std::size_t solver, std::span<const double> in, std::span<const double> weights,
                         std::span<double> gradient, Outcome& outcome, Workspace& workspace) const = 0;
};

}  // namespace dampc
