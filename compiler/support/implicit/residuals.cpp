#include "support/implicit/residuals.hpp"

namespace dampc::implicit {
namespace {

constexpr double relative_increment = 3e-8;
/// A residual that changes by a smaller share than this has left fewer than four digits in the difference.
constexpr double min_resolved_change = 2e-12;
constexpr int max_enlargements = 6;

}  // namespace

bool Residuals::evaluate(const double* x, double* f) {
  if (has_failed_) return false;
  const Callee::Verdict verdict = callee_.try_at({x}, f);
  has_failed_ = verdict == Callee::Verdict::Failed;
  return verdict == Callee::Verdict::Finite;
}

bool Residuals::take_difference(Eigen::Index j, double increment, const Eigen::VectorXd& f) {
  const double own = moved_[j];
  for (const double shifted : {own + increment, own - increment}) {
    moved_[j] = shifted;
    const bool is_finite = shifted != own && evaluate(moved_.data(), column_.data());
    moved_[j] = own;
    if (!is_finite) continue;
    column_ = (column_ - f) / (shifted - own);
    return true;
  }
  return false;
}

/// A small unknown may be near 0 on a scale of 1, or have a small scale of its own. Only in the second case
/// does the function bend within an increment that suits a scale of 1.
double Residuals::increment_for(Eigen::Index j, const Eigen::VectorXd& f) {
  const double size = std::abs(moved_[j]);
  if (size >= 1e-2) return relative_increment * size;
  if (size == 0) return relative_increment;
  if (!take_difference(j, 2 * relative_increment, f)) return relative_increment * size;
  other_column_ = column_;
  const bool is_straight =
      take_difference(j, relative_increment, f) &&
      ((column_ - other_column_).array().abs() <= 1e-5 * column_.array().abs() + 1e-7 * f.array().abs())
          .all();
  return is_straight ? relative_increment : relative_increment * size;
}

bool Residuals::differentiate(const Eigen::VectorXd& x, const Eigen::VectorXd& f, Eigen::MatrixXd& jacobian) {
  const Eigen::Index size = x.size();
  moved_ = x;
  column_.resize(size);
  increments_.resize(size);
  for (Eigen::Index j = 0; j < size; ++j) increments_[j] = increment_for(j, f);
  jacobian.resize(size, size);
  is_resolved_.setConstant(size, size, false);
  // Far from the root, a residual can be too large to notice the increments.
  for (int round = 0; round <= max_enlargements; ++round, increments_ *= 1e3) {
    for (Eigen::Index j = 0; j < size; ++j) {
      if (!take_difference(j, increments_[j], f)) {
        if (round == 0) return false;
        continue;
      }
      for (Eigen::Index i = 0; i < size; ++i) {
        if (is_resolved_(i, j)) continue;
        jacobian(i, j) = column_[i];
        is_resolved_(i, j) = std::abs(column_[i]) * increments_[j] > min_resolved_change * std::abs(f[i]);
      }
    }
    if (is_resolved_.rowwise().any().all() && is_resolved_.colwise().any().all()) break;
  }
  return !has_failed_;
}

}  // namespace dampc::implicit
