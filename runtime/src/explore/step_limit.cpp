#include "explore/step_limit.hpp"

#include <algorithm>

namespace dampc::sampler {

double generous_ode_steps(Objective& objective, std::span<const double> x) {
  constexpr double margin = 10;
  if (std::ranges::all_of(objective.context().density.info().solvers, &SolverInfo::is_foreign))
    return infinity;
  for (const double steps : {3e1, 3e2, 3e3, 3e4}) {
    const StepLimit limit(objective, steps);
    if (objective.at(x) > -infinity) return margin * steps;
  }
  return infinity;
}

}  // namespace dampc::sampler
