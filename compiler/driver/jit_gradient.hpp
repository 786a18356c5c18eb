#pragma once

#include "driver/compile_gradient.hpp"

namespace dampc {

/// Its workspaces are Contexts.
std::unique_ptr<const Gradient> make_jit_gradient(GradientExecutable executable);

}  // namespace dampc
