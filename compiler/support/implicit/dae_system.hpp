// The residuals F(t, y, y') of a DAE, with what their derivatives and switches say of a solution.
#pragma once

#include <Eigen/Core>
#include <optional>

#include "support/switched_callee.hpp"

namespace dampc::implicit {

/// A point of a solution. The first column of each matrix is the state's, and the others are those of the
/// sensitivities s = dy/dp, which obey (dF/dy) s + (dF/dy') s' + dF/dp = 0.
struct DaePoint {
  double time = 0;
  Eigen::MatrixXd values;
  Eigen::MatrixXd rates;
};

class DaeSystem {
 public:
  /// `inputs` is the number of buffers that the solve reads, and `sites` that of the places with a switch.
  DaeSystem(const Invocation& call, std::size_t inputs, std::size_t sites);

  /// Prepares a column for each initial state if those are wanted, and then one for each element of the
  /// wanted further arguments. Returns their values at the initial time.
  Eigen::MatrixXd add_sensitivities(const std::vector<bool>& wanted);

  bool has_switches() const { return callee_.has_switches(); }

  /// These two do what `Callee`'s do.
  bool run(double time, const double* state, const double* rates, double* result);
  Callee::Verdict try_at(double time, const double* state, const double* rates, double* result);
  /// Takes the Jacobian where the residuals were last evaluated. Returns false unless it is finite.
  bool differentiate();
  /// Writes the residuals of the sensitivity with this index, from that Jacobian.
  void column_residuals(Eigen::Index index, const double* column, const double* rates, double* result) const;

  /// A column that starts off the constraints jumps onto them in the first step, which no test of its error
  /// would pass. So it makes that jump here, by that Jacobian, and gets the rate that fits. A sum of columns
  /// that was consistent is unchanged. Returns false if the index is more than 1.
  bool make_columns_consistent(DaePoint& point) const;

  /// The readings are empty where the residuals reject.
  Readings readings_at(double time, const DaePoint& point);
  /// If the switches change twice before `goal` while the state stays as it is, returns a time between the
  /// two. A step must end there, or it could pass over a whole pulse. Otherwise it returns `goal`.
  double stop_within_pulse(const DaePoint& point, double goal);
  /// Returns what the columns gain because the inputs move the jumps within a step. The steps shrink around
  /// a jump until the solution hardly changes in one. It returns nothing if the derivatives do not exist.
  std::optional<Eigen::MatrixXd> shift_of_jumps(const DaePoint& before, const DaePoint& after);
  /// Gives a point the rates that fit its state, and leaves the Jacobian there.
  bool settle(DaePoint& point);

 private:
  /// Returns changes of the rates, and below them changes of the values within the kernel of dF/dy', which
  /// together cancel these residuals.
  std::optional<Eigen::MatrixXd> corrections(const Eigen::MatrixXd& residuals) const;
  Eigen::Index further() const { return jacobian_.cols() - 2 * size_; }

  Eigen::Index size_;
  SwitchedCallee callee_;
  double time_ = 0;
  Eigen::VectorXd residuals_;
  /// It has the residuals' derivatives in the state, in its rates and in the further arguments.
  Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor> jacobian_;
  /// Those in the time are taken only if there are switches.
  Eigen::VectorXd of_time_;
  /// These are the second derivatives of the last point that was settled, where the residuals use the first.
  Eigen::VectorXd accelerations_;
  /// This many sensitivities are to the initial state.
  Eigen::Index initial_ = 0;
};

}  // namespace dampc::implicit
