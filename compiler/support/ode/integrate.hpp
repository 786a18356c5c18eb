// The integrators. Each starts cold, and looks at no time after the last.
#pragma once

#include <functional>
#include <span>

#include "support/ode/solve.hpp"
#include "support/ode/system.hpp"

namespace dampc::ode {

class Events;

struct Problem {
  double initial_time = 0;
  /// They are finite and sorted. The last is after the initial time, and those that are not have been
  /// observed.
  std::span<const double> times;
  /// Each step's error in each component is kept near `absolute + relative * |y|`.
  double relative = 0;
  double absolute = 0;
  /// This many are allowed between two times.
  double max_steps = 0;
  /// This says whether `integrate_rk45` is to stop where the system turns out to be stiff.
  bool stops_if_stiff = false;
  /// This is null if the system has no switches.
  Events* events = nullptr;

  /// The index of the first time that is yet to be observed.
  std::size_t first_ahead() const {
    return static_cast<std::size_t>(std::ranges::upper_bound(times, initial_time) - times.begin());
  }
  /// The time since the one before, for the first time that is yet to be observed.
  double gap_before(std::size_t index) const {
    return times[index] - (index > 0 ? times[index - 1] : initial_time);
  }
  /// Returns where a step must end if a pulse may be at that time. It is a little later, because equations
  /// such as sin(t - 5) / (t - 5) have no value at a round time.
  double stop_for(std::size_t index) const {
    const double time = times[index];
    const auto next = std::ranges::find_if(times.begin() + static_cast<std::ptrdiff_t>(index), times.end(),
                                           [time](double other) { return other > time; });
    return next == times.end() ? time : time + 1e-4 * std::min(gap_before(index), *next - time);
  }
  double tolerance_at(double value) const { return absolute + relative * std::abs(value); }
  /// Returns whether a step is so short that its like would never reach the time `goal`.
  bool is_negligible(double step, double goal) const { return step < 1e-12 * (goal - initial_time); }
};

/// Reads the problem from the inputs of a solve, or of its vector-Jacobian product.
Problem problem_of(const Invocation& call);

/// Sensitivities may need smaller steps than the states did, and a point with a value should have a gradient.
inline constexpr double step_allowance = 10;

/// After this many failures of negligible steps, a solution is stuck at the edge of the equations' domain.
inline constexpr int max_negligible_failures = 100;

enum class Ending {
  Done,
  /// The right-hand side has reported a failure.
  Reported,
  TooManySteps,
  TooManyEvents,
  /// The solution is not finite, or the step has shrunk to nothing.
  Stalled,
  /// See `Problem::stops_if_stiff`.
  Stiff,
  /// A switch has changed.
  Event,
  /// CVODES could not take the next step, or ended it outside the equations' domain.
  Retreated,
  /// The index of a DAE is above 1, and its steps are too short to go on.
  HighIndex,
};

struct Result {
  Ending ending = Ending::Done;
  /// This is how far it came.
  double time = 0;
};

/// Gets the states and columns at each of the times, in order, with that time's index.
using Observer = std::function<void(std::size_t, const double*)>;

/// An integrator's memory has this many times `System::whole_size` numbers, and begins with the initial
/// values.
inline constexpr std::size_t vectors_in_memory = 10;

/// Solves the whole problem with the integrators below, which it restarts at each event. It ends in one of
/// the first five ways, and leaves a failure in the point's outcome only if that is `Reported`.
Result integrate(Method method, System& system, Problem problem, double* memory, const Observer& observe);

/// The explicit 5(4) pair of Dormand and Prince, with its interpolant of order 4. It does not allocate.
/// However it ends, it has observed every time that it came to, and the memory begins with the values there.
Result integrate_rk45(System& system, const Problem& problem, double* memory, const Observer& observe);

/// Backward differentiation or Adams-Moulton formulas by CVODES, with a dense Newton iteration. Unless it has
/// stalled or reported, it leaves the memory as `integrate_rk45` does.
Result integrate_multistep(Method method, System& system, const Problem& problem, double* memory,
                           const Observer& observe);

}  // namespace dampc::ode
