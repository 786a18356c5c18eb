#pragma once

#include <vector>

#include "ir/model.hpp"
#include "ir/row_sum.hpp"

namespace dampc::passes {

/// The model's body, cut up so that each user of it runs only what it needs, and nothing runs twice at a
/// point.
struct Slices {
  /// A step is the code that one particular set of users needs. Steps pass things on through the point.
  std::vector<ir::Block> steps;

  /// Each user's steps, in the order to run them.
  using Slice = std::vector<std::size_t>;
  std::vector<Slice> factors;
  /// Whatever in the transformed parameters can fail or print.
  Slice checks;
  Slice output;
};

Slices slice_steps(ir::Module& module, const ir::Model& model, const std::vector<ir::RowSum>& sums);

}  // namespace dampc::passes
