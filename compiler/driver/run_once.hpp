#pragma once

#include <functional>
#include <string_view>

#include "codegen/kernel.hpp"
#include "dampc/compiler.hpp"

namespace dampc {

/// This holds what a step that needs no point may use.
struct Surroundings {
  std::function<void(std::string_view)> print;
  const Uniforms* uniforms = nullptr;
  double* exchange = nullptr;
};

/// Runs such a step. Throws Error if it fails, and Abandoned if the options stop it.
void run_once(codegen::StepFunction step, const BindOptions& options, const Surroundings& surroundings);

}  // namespace dampc
