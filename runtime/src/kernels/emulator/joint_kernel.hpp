// Delayed acceptance with an emulator as the first stage, moving all the coordinates at once.
#pragma once

#include "kernels/emulator/tuned_emulator.hpp"
#include "kernels/warmup.hpp"

namespace dampc::sampler {

/// Hands the chains to that kernel.
void start_joint_kernel(Warmup& warmup, TunedEmulator tuned);

/// Returns the method that both of the emulator's kernels report.
Method emulator_method();

}  // namespace dampc::sampler
