// The derivatives of a solve by the adjoint equations, whose work hardly grows with the number of parameters.
#pragma once

#include <optional>
#include <vector>

#include "support/ode/integrate.hpp"

namespace dampc::ode {

/// The controls of `ode_adjoint_tol_ctl` that follow the three of every solve.
namespace adjoint_control {
inline constexpr std::size_t relative_backward = 3, absolute_backward = 4, relative_quadrature = 5,
                             absolute_quadrature = 6, checkpoint_steps = 7, interpolation = 8,
                             forward_method = 9, backward_method = 10;
}  // namespace adjoint_control

/// These are the derivatives of the weighted sum of the states at the times.
struct AdjointSolution {
  std::vector<double> initial_state;
  double initial_time = 0;
  std::vector<double> times;
  /// It lists the elements of the wanted further arguments.
  std::vector<double> further;
};

/// Solves forwards with checkpoints, and then the adjoint equations backwards, both by CVODES. The call is
/// that of a vector-Jacobian product, and the system has no switches. Returns nothing if either solve fails.
std::optional<AdjointSolution> solve_adjoint(const Invocation& call, const std::vector<bool>& wanted,
                                             const Problem& problem, Traits traits);

}  // namespace dampc::ode
