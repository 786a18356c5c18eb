#pragma once

#include "driver/executable.hpp"

namespace dampc {

std::shared_ptr<const CompiledDensity> make_jit_density(Executable executable);

}  // namespace dampc
