// The built-in densities that a model states for its parameters, with their arguments at a point.
#pragma once

#include <vector>

#include "prior/lower_priors.hpp"

namespace dampc::prior {

/// A density whose outcome is one element of a parameter, or a vector or matrix of nothing but such.
struct PriorStatement {
  const Generator* generator = nullptr;
  std::vector<std::size_t> columns;
  /// These are listed as in `ArgumentLists`.
  std::vector<std::vector<double>> arguments;
  /// The ends of `T[lower, upper]`.
  Bounds ends;
};

struct PriorReading {
  /// It has the values of the parameters, and their bounds.
  std::vector<double> memory;
  /// A plain parameter has one for each coordinate. Any other has its whole log Jacobian at its first.
  std::vector<double> log_jacobians;
  /// These are in the order in which they ran, whichever factor they are in.
  std::vector<PriorStatement> statements;
};

class StatedPriors {
 public:
  /// The space must outlive this, which changes it only here.
  explicit StatedPriors(ParameterSpace& space);

  const ParameterSpace& space() const { return space_; }
  /// A statement is left out if its arguments need a solver, or data that was not kept.
  PriorReading read(std::span<const double> unconstrained) const;

 private:
  const ParameterSpace& space_;
  std::vector<Site> sites_;
  Interpreter code_;
  /// For each parameter that is not plain, this writes its values, and its log Jacobian to `log_jacobian_`.
  std::vector<Interpreter> maps_;
  ir::Buffer* log_jacobian_;
  std::vector<double> memory_;
};

}  // namespace dampc::prior
