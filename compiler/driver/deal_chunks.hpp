#pragma once

#include <vector>

#include "driver/compile_gradient.hpp"
#include "ir/row_sum.hpp"

namespace dampc {

/// Cuts the rows of all the sums, one after another, into chunks of equal cost, and notes that cost. `out`
/// must have its partials counted, and a kernel for each sum.
void deal_chunks(const std::vector<ir::RowSum>& sums, GradientExecutable& out);

}  // namespace dampc
