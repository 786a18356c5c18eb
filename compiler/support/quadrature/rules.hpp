// Adaptive quadrature of a function together with its derivatives, on one set of nodes. Boost.Math's drivers
// take one function at a time, have no absolute tolerance, and return 0 if their first nodes miss the mass.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>
#include <span>
#include <utility>
#include <vector>

#include "support/callee.hpp"

namespace dampc::quadrature {

/// Writes the function's value at `x`, and then its derivatives. `xc` is the nearer end less `x`, or NaN.
using Integrand = std::function<Callee::Verdict(double x, double xc, double* values)>;

/// This is the least relative error that a sum can be held to.
inline constexpr double rounding = 8 * std::numeric_limits<double>::epsilon();
/// Below this, a tolerance or an error says only that the function has underflowed at every node.
inline constexpr double underflow = std::numeric_limits<double>::min();
inline constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

struct Problem {
  /// The first is below the second, and either may be infinite.
  double lower = 0;
  double upper = 0;
  double relative = 0;
  double absolute = 0;
  /// The most times that the nodes' spacing may be halved.
  int max_depth = 0;
  /// Otherwise `xc` is NaN.
  bool has_xc = false;

  /// Returns the ends of the piece that holds `x`. As in Stan, an interval is split at 0.
  std::pair<double, double> piece_at(double x) const {
    return {x > 0 ? std::max(lower, 0.0) : lower, x < 0 ? std::min(upper, 0.0) : upper};
  }

  /// Returns `xc` at `base + offset`, without rounding that sum.
  double xc_at(double base, double offset) const {
    if (!has_xc) return not_a_number;
    if (base == 0 && offset == 0) return 0;
    const auto [from, to] = piece_at(base + offset);
    const double below = (base - from) + offset;
    const double above = (to - base) - offset;
    return below < above ? -below : above;
  }

  /// Returns whether this integral of the absolute value is more than underflow.
  bool shows_mass(double norm) const { return std::max(relative, rounding) * norm >= underflow; }

  /// Returns the error that an integral may have, given the integrals of the absolute values of its own
  /// integrand and of the function. A derivative that is only rounding would never converge by itself.
  double tolerance(double norm, double function_norm) const {
    return std::max({relative * norm, absolute, rounding * std::max(norm, function_norm)});
  }
};

/// While a sum's error is above this share of it, the sum rests on a few nodes, and even one that is within
/// the absolute tolerance may be the tail of a peak between them.
inline constexpr double max_resolved_error = 0.1;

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

/// The trapezoidal rule after Takahasi and Mori's tanh-sinh or exp-sinh substitution. The interval is
/// split at 0, and at those of the `breaks` that lie within it.
Result double_exponential(const Integrand& integrand, const Problem& problem, std::vector<double> breaks,
                          std::span<double> integrals);

/// Bisection, with the 10-point Gauss rule and its 21-point Kronrod extension. `xc` is NaN.
Result gauss_kronrod(const Integrand& integrand, const Problem& problem, std::span<double> integrals);

}  // namespace dampc::quadrature
