// Spares exploration the ODE solves and loops that take far longer than usual, or for ever, at absurd points.
#pragma once

#include <span>

#include "approx/objective.hpp"

namespace dampc::sampler {

/// Returns a generous multiple of the steps that the model's ODE solves need at x, or infinity if it has
/// none.
double generous_ode_steps(Objective& objective, std::span<const double> x);

/// While this lives, the objective is -Inf wherever a solve would need more than so many steps, or a loop
/// would take many times as long as the whole model does.
class WorkLimit {
 public:
  WorkLimit(Objective& objective, double ode_steps);
  WorkLimit(const WorkLimit&) = delete;
  WorkLimit& operator=(const WorkLimit&) = delete;
  ~WorkLimit() { objective_.limit_work(infinity, infinity); }

 private:
  Objective& objective_;
};

}  // namespace dampc::sampler
