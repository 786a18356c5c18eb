#pragma once

#include "model/executable.hpp"

namespace dampc {

std::shared_ptr<const CompiledDensity> make_jit_density(Executable executable);

}  // namespace dampc
