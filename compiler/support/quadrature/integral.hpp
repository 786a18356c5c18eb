// The routine of `integrate_1d` and its like. The callee's buffers are x, xc, the further arguments and the
// result.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "support/routine.hpp"

namespace dampc::quadrature {

/// These are the buffers that it reads.
namespace input {
inline constexpr std::size_t lower = 0;
inline constexpr std::size_t upper = 1;
/// The relative and absolute tolerances, and the most halvings.
inline constexpr std::size_t controls = 2;
inline constexpr std::size_t further = 3;
}  // namespace input

enum class Rule { DoubleExponential, GaussKronrod };

/// The limits and controls have been checked. `name` is for messages, and `inputs` is the number of buffers
/// that a call reads.
std::shared_ptr<const HostRoutine> make_integral(std::string name, Rule rule, std::size_t inputs);

/// Makes that routine's vector-Jacobian product, by Leibniz's rule.
std::shared_ptr<const HostRoutine> make_integral_vjp(Rule rule, std::vector<bool> wanted);

}  // namespace dampc::quadrature
