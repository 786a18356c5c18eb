#include "ode/integrate.hpp"

namespace dampc::ode {

Result integrate_switching(System& system, const Problem& problem, double* memory, const Observer& observe) {
  Problem part = problem;
  part.stops_if_stiff = true;
  const Result first = integrate_rk45(system, part, memory, observe);
  if (first.ending == Ending::Done) return first;
  // An explicit stage can overshoot to a state that the solution never has.
  if (first.ending == Ending::Reported) system.withdraw_failure();

  const auto done =
      static_cast<std::size_t>(std::ranges::upper_bound(part.times, first.time) - part.times.begin());
  part.initial_time = first.time;
  part.times = part.times.subspan(done);
  return integrate_bdf(system, part, memory,
                       [&](std::size_t index, const double* values) { observe(done + index, values); });
}

}  // namespace dampc::ode
