#include "support/ode/integrate.hpp"

#include <optional>

#include "support/ode/events.hpp"

namespace dampc::ode {
namespace {

/// A multistep method that takes over must build up its order, which Stan's has done in an earlier interval.
constexpr double multistep_allowance = 2;
/// This many are allowed between two times. The default limit on the steps of `ode_bdf` would take minutes to
/// reach.
constexpr double max_events = 1e6;
constexpr double max_retreats = 1e4;

/// Integrates up to the next event. Explicit steps are many times cheaper, so they come first for as long as
/// they do well, and only the last method's failure counts.
Result integrate_piece(Method method, System& system, Problem problem, double* memory,
                       const Observer& observe) {
  problem.stops_if_stiff = method != Method::Rk45;
  Result result = integrate_rk45(system, problem, memory, observe);
  if (method == Method::Rk45 || result.ending == Ending::Done || result.ending == Ending::Event)
    return result;
  problem.max_steps *= multistep_allowance;
  const auto go_on_with = [&](Method next) {
    problem.initial_time = result.time;
    result = integrate_multistep(next, system, problem, memory, observe);
  };
  if (method == Method::Bdf || result.ending != Ending::TooManySteps) go_on_with(Method::Bdf);
  if (method == Method::Adams && result.ending == Ending::TooManySteps) go_on_with(Method::Adams);
  return result;
}

Result integrate_pieces(Method method, System& system, Problem problem, double* memory,
                        const Observer& observe) {
  std::optional<Events> events;
  if (system.traits().has_switches()) {
    problem.events = &events.emplace(system, problem);
    if (!events->begin_piece(problem.initial_time, memory)) return {Ending::Reported, problem.initial_time};
  }
  for (double restarts = 0;;) {
    const Result result = integrate_piece(method, system, problem, memory, observe);
    if (result.ending != Ending::Event && result.ending != Ending::Retreated) return result;
    if (result.time >= problem.times.back()) return {Ending::Done, result.time};
    const double goal = problem.times[problem.first_ahead()];
    restarts = result.time < goal ? restarts + 1 : 0;
    if (result.ending == Ending::Retreated) {
      if (problem.is_negligible(result.time - problem.initial_time, goal) || restarts > max_retreats)
        return {Ending::Stalled, result.time};
    } else if (restarts > std::min(multistep_allowance * problem.max_steps, max_events)) {
      return {Ending::TooManyEvents, result.time};
    } else if (!problem.events->cross(result.time, memory)) {
      return {Ending::Stalled, result.time};
    }
    problem.initial_time = result.time;
  }
}

}  // namespace

Problem problem_of(const Invocation& call) {
  const std::span<const double> controls = call.reals(input::controls);
  return {call.reals(input::initial_time)[0], call.reals(input::times), controls[0], controls[1],
          std::min(controls[2], call.context.max_ode_steps)};
}

Result integrate(Method method, System& system, Problem problem, double* memory, const Observer& observe) {
  Result result = integrate_pieces(method, system, problem, memory, observe);
  system.unlock();
  // A rejection that no shorter step avoids is the reason for a stall.
  if (result.ending == Ending::Stalled && system.has_failed_since(result.time))
    result.ending = Ending::Reported;
  if (result.ending != Ending::Reported && system.has_failed_since(problem.initial_time))
    system.withdraw_failure();
  return result;
}

}  // namespace dampc::ode
