// Whether a quantity's tails are so heavy that its moments may not exist.
#pragma once

#include <span>

#include "dampc/diagnostics.hpp"

namespace dampc {

/// Returns the greater Pareto k of the two tails, as `pareto_khat` of R's `posterior` defines it (Vehtari,
/// Simpson, Gelman, Yao and Gabry 2024). The draws are finite and ascending. It is NaN if neither can be
/// fitted.
double tail_shape(std::span<const double> sorted, double ess_tail);

/// The draws are ascending. This reads only the extremes and a few quantiles, unless they suggest a heavy
/// tail.
Tails examine_tails(std::span<const double> sorted, double ess_tail);

}  // namespace dampc
