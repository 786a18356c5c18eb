// Moves that take a subchain from one part of an emulated posterior to another, and so weigh its modes.
#pragma once

#include <span>

#include "emulate/emulator.hpp"
#include "kernels/emulator/subchain.hpp"

namespace dampc::sampler {

/// Returns how many draws of each walker `add_leaps` needs.
int transitions_for_leaps(std::size_t dimension);

/// Lets the subchain leap, by a fit where one serves and else by jumps. There must be a window. Returns the
/// basis of the first region.
CovarianceFactor add_leaps(const RunContext& context, const EmulatedDensity& density,
                           std::span<const NutsWindow> windows, Subchain& subchain);

}  // namespace dampc::sampler
