#pragma once

#include "driver/compile_gradient.hpp"

namespace dampc {

/// Its workspaces are Contexts. Unless `places` is empty, it says where each of the code's inputs is in a
/// point and in a gradient, and must outlive the result.
std::unique_ptr<const Gradient> make_jit_gradient(GradientExecutable executable,
                                                  std::span<const std::size_t> places = {});

}  // namespace dampc
