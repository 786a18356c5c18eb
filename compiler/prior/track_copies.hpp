// Finds which parameter a value is a copy of, so that a prior on `append_row(a, b)`, or on a transformed
// parameter that was filled from others, is a prior on those.
#pragma once

#include "ir/builder.hpp"
#include "prior/parameter_space.hpp"

namespace dampc::prior {

/// Builds a real that will be the column of the parameter's element of which `value` is a copy, or else -1.
ir::Value column_of(ir::Builder& b, ir::Value value);

/// Builds a bool that will be constant, and false if `value` is read from no variable that may hold a copy.
ir::Value may_be_copy(ir::Builder& b, ir::Value value);

/// Gives those two their meaning. Each local buffer that may hold copies gains a twin that holds their
/// columns. A store of what was loaded from `ParameterSpace::all_values` only refreshes a copy, and changes
/// no column.
ir::Block track_copies(ParameterSpace& space, const ir::Block& block);

}  // namespace dampc::prior
