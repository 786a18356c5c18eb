// Writes a model's log density down as a tape, by interpreting its IR at one point.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "dampc/tape.hpp"
#include "ir/model.hpp"
#include "ir/row_sum.hpp"

namespace dampc::structure {

/// Returns null if the model calls a solver or a recursive function, or takes more than `max_operations` of
/// the IR. `sums` have their tables, and no products of logs. Checks and prints are passed over.
std::unique_ptr<Tape> trace(const ir::Model& model, const std::vector<ir::RowSum>& sums,
                            const ModelInfo& info, std::span<const double> unconstrained,
                            std::size_t max_operations);

}  // namespace dampc::structure
