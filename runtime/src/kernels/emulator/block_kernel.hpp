// Delayed acceptance by blocks of coordinates, on cached solves.
#pragma once

#include "kernels/emulator/tuned_emulator.hpp"
#include "kernels/warmup.hpp"

namespace dampc::sampler {

/// Hands the chains to that kernel.
void start_block_kernel(Warmup& warmup, TunedEmulator tuned);

}  // namespace dampc::sampler
