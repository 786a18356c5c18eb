#pragma once

#include <vector>

#include "ir/model.hpp"
#include "ir/row_sum.hpp"

namespace dampc::autodiff {

/// This is what the log density is taken to be a function of.
enum class Space {
  /// The coordinates. It includes the Jacobian.
  Unconstrained,
  /// The parameters' values. It has no Jacobian.
  Constrained,
  /// The coordinates, but with no Jacobian.
  WithoutJacobian,
};

/// Says who gives the derivatives of extern functions.
enum class Adjoints {
  /// Each function must have `@gradient`.
  Supplied,
  /// A stand-in gives those that are missing.
  StandIn,
};

/// A model's whole log density as one sum, with no terms, no surrogates and no output.
struct LogDensity {
  /// The point begins with these, which nothing writes.
  std::vector<ir::Buffer*> inputs;
  /// The target is in the point. The body and the rows only add to it.
  ir::Buffer* target = nullptr;
  /// What a call reads is data, an argument, or a copy made just before it, and so never changes afterwards.
  /// In a loop or branch, what a solver writes is read only by a copy just after it.
  ir::Block body;
  /// They share their tables with the model's.
  std::vector<ir::RowSum> sums;
};

/// Copies it into an empty module, which has a point of its own. The model's module is only read. Throws
/// Error if an adjoint is missing.
LogDensity extract_log_density(ir::Module& module, const ir::Model& model,
                               const std::vector<ir::RowSum>& sums, Space space, Adjoints adjoints);

}  // namespace dampc::autodiff
