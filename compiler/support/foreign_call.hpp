#pragma once

#include <string>

#include "dampc/foreign.hpp"
#include "support/routine.hpp"

namespace dampc {

/// Its buffers are the function's `in` and `out`.
std::shared_ptr<const HostRoutine> make_foreign_call(std::string name, ForeignFunction function);

}  // namespace dampc
