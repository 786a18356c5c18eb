// The routines of the algebraic solvers. Both read a vector of unknowns, the controls and the further
// arguments, and write the root. The callee's buffers are the unknowns, the further arguments and the
// residuals.
//
// A solve is a search, which has no derivatives, and then a copy of its result, which has the root's. So a
// gradient needs no second search.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "support/routine.hpp"

namespace dampc::implicit {

namespace input {
inline constexpr std::size_t unknowns = 0;
/// The tolerances of the step and of the residuals, and the most steps.
inline constexpr std::size_t controls = 1;
inline constexpr std::size_t further = 2;
}  // namespace input

/// The method that a search begins with.
enum class RootMethod { Newton, Powell };

/// The search from a guess. `name` is for messages, and `inputs` is the number of buffers that a call reads.
std::shared_ptr<const HostRoutine> make_root_search(std::string name, RootMethod method, std::size_t inputs);

std::shared_ptr<const HostRoutine> make_root_copy(std::size_t inputs);
/// Makes the copy's vector-Jacobian product, which applies the implicit function theorem.
std::shared_ptr<const HostRoutine> make_root_vjp(std::vector<bool> wanted);

}  // namespace dampc::implicit
