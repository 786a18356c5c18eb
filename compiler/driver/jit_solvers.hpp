#pragma once

#include <memory>

#include "dampc/solvers.hpp"
#include "driver/executable.hpp"

namespace dampc {

/// Returns null if the executable has no solvers. It must outlive the result.
std::unique_ptr<const Solvers> make_jit_solvers(const Executable& executable);

}  // namespace dampc
