// Spares exploration the ODE solves that take thousands of times as long as usual, as they do at absurd
// rates.
#pragma once

#include <span>

#include "approx/objective.hpp"

namespace dampc::sampler {

/// Returns a generous multiple of the steps that the model's ODE solves need at x, or infinity if it has
/// none.
double generous_ode_steps(Objective& objective, std::span<const double> x);

/// While this lives, the objective is -Inf wherever a solve would need more steps than that.
class StepLimit {
 public:
  StepLimit(Objective& objective, double steps) : objective_(objective) { objective.limit_ode_steps(steps); }
  StepLimit(const StepLimit&) = delete;
  StepLimit& operator=(const StepLimit&) = delete;
  ~StepLimit() { objective_.limit_ode_steps(infinity); }

 private:
  Objective& objective_;
};

}  // namespace dampc::sampler
