#pragma once

#include <string>
#include <vector>

#include "support/ode/flat_inputs.hpp"
#include "support/solver.hpp"

namespace dampc::ode {

/// These number the first buffers of a right-hand side. Its further arguments and its result follow.
namespace argument {
inline constexpr std::size_t time = 0, state = 1, modes = 2, readings = 3, further = 4;
}  // namespace argument

/// This holds what the compiler has seen in a right-hand side.
struct Traits {
  /// The places in its code that have a switch.
  std::size_t sites = 0;
  /// It reads the time, or is no rational function of the state, so it may hold a pulse that shows nowhere
  /// else.
  bool may_pulse = false;

  bool has_switches() const { return sites > 0; }
};

/// `Dae` solves implicit equations, as `support/implicit/dae.hpp` describes.
enum class Method { Rk45, Bdf, Adams, Dae };

/// The routine that solves an ODE. It reads the initial state, the initial time, the times, the three
/// controls and the further arguments of the right-hand side, and writes the state at one time after another.
/// The times and controls have been checked. `name` is for messages, and `right_side` names the solver.
std::shared_ptr<Solver> make_solve(std::string name, std::string right_side, Method method, Traits traits,
                                   FlatInputs inputs);

/// Makes that routine's vector-Jacobian product, as `ir::Routine::vjp` describes it. If the call has the
/// controls of an adjoint solve, it makes one where that pays.
std::shared_ptr<const HostRoutine> make_solve_vjp(Method method, Traits traits, std::vector<bool> wanted);

}  // namespace dampc::ode
