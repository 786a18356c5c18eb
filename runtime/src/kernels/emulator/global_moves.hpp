// Moves that take a subchain from one part of an emulated posterior to another, and so weigh its modes.
#pragma once

#include <span>

#include "emulate/emulator.hpp"
#include "kernels/emulator/subchain.hpp"

namespace dampc::sampler {

/// Returns how many draws of each walker `add_global_moves` needs.
int transitions_for_global_moves(std::size_t dimension);

/// Gives the subchain proposals from a fit where one serves, and else jumps. There must be a window. Returns
/// the basis of the first region.
CovarianceFactor add_global_moves(const RunContext& context, const EmulatedDensity& density,
                                  std::span<const NutsWindow> windows, Subchain& subchain);

}  // namespace dampc::sampler
