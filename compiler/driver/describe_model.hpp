#pragma once

#include <cstdint>
#include <vector>

#include "driver/executable.hpp"
#include "driver/saved_variables.hpp"
#include "ir/model.hpp"
#include "ir/row_sum.hpp"
#include "passes/slice_steps.hpp"

namespace dampc {

/// Fills in what the executable says of the model's variables, cache, steps and sums. The passes must be
/// done, and have left `point_size` numbers in the point.
void describe_model(const ir::Model& model, std::int64_t point_size, const std::vector<ir::RowSum>& sums,
                    const passes::Slices& slices, const SavedVariables& saved, Executable& out);

}  // namespace dampc
