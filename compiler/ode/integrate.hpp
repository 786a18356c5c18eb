// The integrators. Each starts cold, and looks at no time after the last.
#pragma once

#include <functional>
#include <span>

#include "ode/system.hpp"

namespace dampc::ode {

struct Problem {
  double initial_time = 0;
  /// Finite, sorted, after the initial time, and not empty.
  std::span<const double> times;
  /// Each step's error in each component is kept near `absolute + relative * |y|`.
  double relative = 0;
  double absolute = 0;
  /// Between two times.
  double most_steps = 0;
  /// Whether `integrate_rk45` is to stop where the system turns out to be stiff.
  bool stops_if_stiff = false;
};

enum class Ending {
  Done,
  /// The right-hand side has reported a failure.
  Reported,
  TooManySteps,
  /// The solution is not finite, or the step has shrunk to nothing.
  Stalled,
  /// See `Problem::stops_if_stiff`.
  Stiff,
};

struct Result {
  Ending ending = Ending::Done;
  /// How far it came.
  double time = 0;
};

/// Gets the states and columns at each of the times, in order, with that time's index.
using Observer = std::function<void(std::size_t, const double*)>;

/// An integrator's memory has this many times `System::whole_size` numbers, and begins with the initial
/// values.
inline constexpr std::size_t vectors_in_memory = 10;

/// The explicit 5(4) pair of Dormand and Prince, with its interpolant of order 4. It does not allocate.
/// However it ends, it has observed every time that it came to, and the memory begins with the values there.
Result integrate_rk45(System& system, const Problem& problem, double* memory, const Observer& observe);

/// Backward differentiation formulas by CVODES, with a dense Newton iteration.
Result integrate_bdf(System& system, const Problem& problem, double* memory, const Observer& observe);

/// The first for as long as it does well, since its steps are many times cheaper, and the second from there.
/// Only the second's failures count.
Result integrate_switching(System& system, const Problem& problem, double* memory, const Observer& observe);

}  // namespace dampc::ode
