#pragma once

#include <string>
#include <vector>

#include "support/ode/switches.hpp"
#include "support/routine.hpp"

namespace dampc::ode {

enum class Method { Rk45, Bdf, Adams };

/// The routine that solves an ODE. It reads the initial state, the initial time, the times, the three
/// controls and `further` arguments of the right-hand side, and writes the state at one time after another.
/// The times and controls have been checked. `name` is for messages.
std::shared_ptr<const HostRoutine> make_solve(std::string name, Method method, Traits traits,
                                              std::size_t further);

/// Makes that routine's vector-Jacobian product, as `ir::Routine::vjp` describes it.
std::shared_ptr<const HostRoutine> make_solve_vjp(Method method, Traits traits, std::vector<bool> wanted);

}  // namespace dampc::ode
