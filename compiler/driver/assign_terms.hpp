#pragma once

#include "driver/executable.hpp"
#include "passes/slice_steps.hpp"

namespace dampc {

/// Fills in the terms, with their tiers, costs, slices and chunks, and the warnings about them. Step k of
/// `slices` is the executable's step k + 1, and kernel k is that of sum k.
void assign_terms(const ir::Model& model, const std::vector<ir::RowSum>& sums, const passes::Slices& slices,
                  Executable& executable);

}  // namespace dampc
