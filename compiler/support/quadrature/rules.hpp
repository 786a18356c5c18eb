// Adaptive quadrature of a function together with its derivatives, on one set of nodes. Boost.Math's drivers
// take one function at a time, have no absolute tolerance, and return 0 if their first nodes miss the mass.
#pragma once

#include <algorithm>
#include <functional>
#include <limits>
#include <span>

#include "support/callee.hpp"

namespace dampc::quadrature {

/// Writes the function's value at `x`, and then its derivatives. `xc` is the nearer end less `x`, or NaN.
using Integrand = std::function<Callee::Verdict(double x, double xc, double* values)>;

struct Problem {
  /// The first is below the second, and either may be infinite.
  double lower = 0;
  double upper = 0;
  double relative = 0;
  double absolute = 0;
  /// The most times that the nodes' spacing may be halved.
  int max_depth = 0;

  /// Returns the error that an integral may have, given the integrals of the absolute values of its own
  /// integrand and of the function. A derivative that is only rounding would never converge by itself.
  double tolerance(double norm, double function_norm) const {
    constexpr double rounding = 8 * std::numeric_limits<double>::epsilon();
    return std::max({relative * norm, absolute, rounding * std::max(norm, function_norm)});
  }
};

/// Below this, a tolerance or an error says only that the function has underflowed at every node.
inline constexpr double underflow = std::numeric_limits<double>::min();

enum class Ending {
  Done,
  /// The integrand has reported an error.
  Failed,
  /// It is not finite, or rejects, at `x` and `xc`.
  Undefined,
  /// It does not fall off fast enough towards the limit `x`.
  Divergent,
  /// The integrals have been written, but an error is above its tolerance.
  Inaccurate,
};

struct Result {
  Ending ending = Ending::Done;
  double x = 0;
  double xc = 0;
  /// This is the largest error that is above its tolerance, as a share of that integral's norm.
  double error = 0;
};

/// The trapezoidal rule after Takahasi and Mori's tanh-sinh or exp-sinh substitution. As in Stan, an interval
/// is split at 0, and `xc` is NaN if a limit is infinite.
Result double_exponential(const Integrand& integrand, const Problem& problem, std::span<double> integrals);

/// Bisection, with the 10-point Gauss rule and its 21-point Kronrod extension. `xc` is NaN.
Result gauss_kronrod(const Integrand& integrand, const Problem& problem, std::span<double> integrals);

}  // namespace dampc::quadrature
