// Differential-algebraic equations F(t, y, y') = 0, by SUNDIALS IDAS.
//
// A call has the inputs of an ODE's solve, and one more at the end: the initial y'.
#pragma once

#include <memory>
#include <vector>

#include "support/ode/integrate.hpp"

namespace dampc::implicit {

/// These number the first buffers of the callee. Its further arguments and the residuals follow.
namespace dae_argument {
inline constexpr std::size_t time = 0, state = 1, rates = 2, modes = 3;
}  // namespace dae_argument

/// It ends as `ode::integrate` does, or with `HighIndex`. `inputs` is the number of buffers that the call
/// reads.
ode::Result integrate_dae(const Invocation& call, std::size_t inputs, ode::Traits traits,
                          const ode::Problem& problem, const ode::Observer& observe);

/// Makes the vector-Jacobian product, which solves again with forward sensitivities. The solution does not
/// depend on the initial y', and the times are data.
std::shared_ptr<const HostRoutine> make_dae_vjp(ode::Traits traits, std::vector<bool> wanted);

}  // namespace dampc::implicit
