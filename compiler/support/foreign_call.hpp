#pragma once

#include "dampc/foreign.hpp"
#include "support/solver.hpp"

namespace dampc {

/// Its buffers are the function's `in` and `out`. `adjoint` is empty unless `info` says that there is one.
std::shared_ptr<Solver> make_foreign_call(SolverInfo info, ForeignFunction function, ForeignFunction adjoint);

}  // namespace dampc
