#include "explore/work_limit.hpp"

#include <algorithm>

namespace dampc::sampler {

WorkLimit::WorkLimit(Objective& objective, double ode_steps) : objective_(objective) {
  constexpr double min_loop_seconds = 0.03;
  constexpr double loop_margin = 300;
  objective.limit_work(ode_steps, objective.context().density.info().is_open_ended
                                      ? min_loop_seconds + loop_margin * objective.cost()
                                      : infinity);
}

double generous_ode_steps(Objective& objective, std::span<const double> x) {
  constexpr double margin = 10;
  if (std::ranges::all_of(objective.context().density.info().solvers, &SolverInfo::is_foreign))
    return infinity;
  for (const double steps : {3e1, 3e2, 3e3, 3e4}) {
    const WorkLimit limit(objective, steps);
    if (objective.at(x) > -infinity) return margin * steps;
  }
  return infinity;
}

}  // namespace dampc::sampler
