// Posterior summaries and convergence diagnostics of one scalar. The definitions are those of Vehtari,
// Gelman, Simpson, Carpenter and Bürkner (2021), and the numbers agree with R's `posterior` package.
#pragma once

#include <limits>
#include <span>
#include <vector>

namespace dampc {

/// The draws of one scalar, chain by chain. Diagnostics use as many of each chain's first draws as the
/// shortest chain has; the mean, sd and quantiles use all of them.
using ChainDraws = std::vector<std::span<const double>>;

/// A figure is NaN where it is undefined: with too few draws, draws that are all equal, or a NaN among them.
struct Convergence {
  /// The larger of the rank-normalised split R-hats of the draws and of their distances from the median.
  double rhat;
  double ess_bulk;
  /// The smaller of the effective sample sizes of the 5% and 95% quantiles.
  double ess_tail;
};

/// What the most extreme draws say of whether the moments exist.
struct Tails {
  /// The log of a likelihood ratio, for a tail that leaves no variance against a light one. It is 0 where
  /// nothing speaks for that, as for a discrete quantity with few values, or too few draws.
  double evidence = 0;
  /// The greater Pareto k of the two tails. It is NaN unless the evidence is positive.
  double pareto_k = std::numeric_limits<double>::quiet_NaN();
};

struct Summary {
  double mean;
  double sd;
  double q5;
  double q50;
  double q95;
  double mcse_mean;
  /// Monte Carlo standard error of `sd`.
  double mcse_sd;
  Convergence convergence;
  Tails tails;
};

/// Computes what a stopping rule needs, in one sort. This and `summarise` may be called from any thread.
Convergence convergence(const ChainDraws& chains);

Summary summarise(const ChainDraws& chains);

}  // namespace dampc
