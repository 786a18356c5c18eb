#pragma once

#include <Eigen/Core>

#include "support/callee.hpp"

namespace dampc::implicit {

/// The function whose root is sought. Its Jacobian comes from differences, because derivatives are compiled
/// only for a gradient, and a root must be the same with and without one.
class Residuals {
 public:
  explicit Residuals(Callee& callee) : callee_(callee) {}

  /// Returns whether they are finite. A rejection counts as NaN.
  bool evaluate(const double* x, double* f);
  /// `f` has the residuals at `x`. Returns false if those are not finite on either side of it.
  bool differentiate(const Eigen::VectorXd& x, const Eigen::VectorXd& f, Eigen::MatrixXd& jacobian);

  /// The function has reported an error, and is not called again.
  bool has_failed() const { return has_failed_; }

 private:
  /// Leaves in `column_` the difference quotient in one unknown, from above or else from below.
  bool take_difference(Eigen::Index j, double increment, const Eigen::VectorXd& f);
  double increment_for(Eigen::Index j, const Eigen::VectorXd& f);

  Callee& callee_;
  bool has_failed_ = false;
  Eigen::VectorXd moved_;
  Eigen::VectorXd column_;
  Eigen::VectorXd other_column_;
  Eigen::VectorXd increments_;
  /// These entries of the Jacobian stand out from the rounding of their residuals.
  Eigen::Array<bool, Eigen::Dynamic, Eigen::Dynamic> is_resolved_;
};

}  // namespace dampc::implicit
