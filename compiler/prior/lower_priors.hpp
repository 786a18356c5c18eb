// Lowers the variant of a model in which each density of a parameter asks the host to draw that parameter.
#pragma once

#include <vector>

#include "prior/generators.hpp"
#include "prior/parameter_space.hpp"

namespace dampc::prior {

/// Undoes one operation, given its result and its other operand. `sign` chooses between two solutions.
using Inverse = double (*)(double result, double other, double sign);

/// A call of a density whose outcome may be a parameter, a copy of one, or an invertible function of either.
/// Its code is an Invoke without a routine, whose `position` is the site's number.
///
/// For a number, the Invoke has the operands below, then the distribution's arguments, then one for each
/// inverse. For a vector or matrix, its buffers are the columns of the outcome's elements, with -1 for each
/// that is no parameter, and then the distribution's arguments.
struct Site {
  enum Operand : std::size_t {
    /// The column of the parameter's element, as a real.
    Column,
    /// The element's place in the outcome of a vectorised call, from 0.
    Place,
    /// The ends of `T[lower, upper]`, or else infinities.
    LowerEnd,
    UpperEnd,
    FirstArgument,
  };

  const Generator* generator = nullptr;

  /// These lead from the outcome to the parameter, in order.
  std::vector<Inverse> inverses;
};

struct PriorProgram {
  /// The transformed parameters and the factors, in which all densities are NaN. Most of it is dead.
  ir::Block code;
  std::vector<Site> sites;
};

PriorProgram lower_priors(ParameterSpace& space);

}  // namespace dampc::prior
