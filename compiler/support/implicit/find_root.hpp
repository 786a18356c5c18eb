#pragma once

#include <Eigen/Core>

#include "support/implicit/residuals.hpp"
#include "support/implicit/root.hpp"

namespace dampc::implicit {

struct RootControls {
  /// A search that ends before it has converged must by then move by no more than this share of the unknowns.
  double step_tolerance = 0;
  /// No residual may exceed this, unless the rounding of the unknowns explains it.
  double function_tolerance = 0;
  /// This holds for each method by itself.
  double max_steps = 0;
};

enum class Quality {
  NoRoot,
  /// The residuals are within their tolerance, as near a multiple root or where the function has noise.
  Tolerable,
  /// They are, and Newton's steps have converged too.
  Converged,
};

struct Candidate {
  Eigen::VectorXd x;
  /// The residuals there, which are finite.
  Eigen::VectorXd f;
  Quality quality = Quality::NoRoot;

  double residual() const { return f.cwiseAbs().maxCoeff(); }
};

/// Searches with KINSOL's line search and with Powell's hybrid method, `first` before the other, until one of
/// them converges. Each ends with Newton's steps down to rounding, so that the root is a smooth function of
/// the parameters whatever the tolerances. Returns the best that it has found.
Candidate find_root(RootMethod first, Residuals& residuals, const RootControls& controls,
                    const Candidate& guess);

}  // namespace dampc::implicit
