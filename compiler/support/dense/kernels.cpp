#include "support/dense/kernels.hpp"

#include <Eigen/Cholesky>
#include <Eigen/LU>
#include <algorithm>
#include <cmath>

namespace dampc::dense {
namespace {

using Eigen::Index;
using Eigen::Lower;
using Eigen::Upper;
using Kind = DenseOperation::Kind;
/// How Eigen rounds may depend on an address modulo the size of a vector, so it works on aligned copies.
using Matrix = Eigen::MatrixXd;
using Input = Eigen::Map<const Matrix>;
using Output = Eigen::Map<Matrix>;

void factorise(Matrix& a) {
  if (Eigen::LLT<Eigen::Ref<Matrix>>(a).info() != Eigen::Success) a.fill(NAN);
  a.triangularView<Eigen::StrictlyUpper>().setZero();
}

/// Turns the adjoints of a Cholesky factor into those of the lower triangle of what it is the factor of, by
/// the blocked algorithm of Murray (2016), "Differentiation of the Cholesky decomposition".
void reverse_cholesky(const Matrix& factor, Matrix& adjoints) {
  const Index n = factor.rows();
  const Index block = std::clamp<Index>(n / 64 * 8, 16, 128);
  for (Index end = n; end > 0; end -= block) {
    const Index first = std::max<Index>(end - block, 0);
    const Index size = end - first;
    const auto left = factor.block(first, 0, size, first);
    const Matrix diagonal = factor.block(first, first, size, size);
    const auto lower = diagonal.triangularView<Lower>();
    Matrix of_diagonal = adjoints.block(first, first, size, size);
    if (end < n) {
      auto of_below = adjoints.block(end, first, n - end, size);
      lower.solveInPlace<Eigen::OnTheRight>(of_below);
      adjoints.block(end, 0, n - end, first).noalias() -= of_below * left;
      of_diagonal.noalias() -= of_below.transpose() * factor.block(end, first, n - end, size);
      adjoints.block(first, 0, size, first).noalias() -=
          of_below.transpose() * factor.block(end, 0, n - end, first);
    }
    of_diagonal.triangularView<Eigen::StrictlyUpper>().setZero();
    of_diagonal = Matrix(diagonal.transpose() * of_diagonal).selfadjointView<Lower>();
    lower.transpose().solveInPlace(of_diagonal);
    lower.solveInPlace<Eigen::OnTheRight>(of_diagonal);
    adjoints.block(first, 0, size, first).noalias() -= of_diagonal * left;
    of_diagonal.diagonal() *= 0.5;
    adjoints.block(first, first, size, size) = of_diagonal;
  }
}

/// Solves with a matrix of any of the three kinds, or with its transpose.
class SquareSystem {
 public:
  SquareSystem(Kind kind, const Input& a) : kind_(kind), a_(a) {
    if (kind == Kind::Solve) lu_.compute(a_);
  }

  Matrix solve(Matrix b) const {
    if (kind_ == Kind::Solve) return lu_.solve(b);
    kind_ == Kind::LowerSolve ? a_.triangularView<Lower>().solveInPlace(b)
                              : a_.triangularView<Upper>().solveInPlace(b);
    return b;
  }

  Matrix solve_transposed(Matrix b) const {
    if (kind_ == Kind::Solve) return lu_.transpose().solve(b);
    kind_ == Kind::LowerSolve ? a_.triangularView<Lower>().transpose().solveInPlace(b)
                              : a_.triangularView<Upper>().transpose().solveInPlace(b);
    return b;
  }

 private:
  Kind kind_;
  Matrix a_;
  Eigen::PartialPivLU<Matrix> lu_;
};

}  // namespace

void evaluate(const DenseOperation& operation, const double* a, const double* b, double* result) {
  const auto [kind, rows, inner, columns] = operation;
  const Input left(a, rows, inner);
  Output out(result, rows, columns);
  if (kind == Kind::Cholesky) {
    Matrix factor = left;
    factorise(factor);
    out = factor;
  } else if (kind == Kind::Product) {
    out = Matrix(Matrix(left) * Matrix(Input(b, inner, columns)));
  } else {
    out = SquareSystem(kind, left).solve(Input(b, inner, columns));
  }
}

void pull_back(const DenseOperation& operation, const double* a, const double* b, const double* of_result,
               double* of_a, double* of_b) {
  const auto [kind, rows, inner, columns] = operation;
  const Input left(a, rows, inner);
  Output of_left(of_a, rows, inner);
  Matrix adjoints = Input(of_result, rows, columns);
  // A result that counts for nothing passes nothing on, even if it is not finite.
  if ((adjoints.array() == 0).all()) return;
  if (kind == Kind::Cholesky) {
    Matrix factor = left;
    factorise(factor);
    reverse_cholesky(factor, adjoints);
    of_left.triangularView<Lower>() += adjoints;
    return;
  }
  const Input right(b, inner, columns);
  Output of_right(of_b, inner, columns);
  if (kind == Kind::Product) {
    if (of_a != nullptr) of_left += Matrix(adjoints * Matrix(right).transpose());
    if (of_b != nullptr) of_right += Matrix(Matrix(left).transpose() * adjoints);
    return;
  }
  const SquareSystem system(kind, left);
  adjoints = system.solve_transposed(std::move(adjoints));
  if (of_b != nullptr) of_right += adjoints;
  if (of_a == nullptr) return;
  Matrix change = adjoints * system.solve(right).transpose();
  if (kind == Kind::LowerSolve) change.triangularView<Eigen::StrictlyUpper>().setZero();
  if (kind == Kind::UpperSolve) change.triangularView<Eigen::StrictlyLower>().setZero();
  of_left -= change;
}

}  // namespace dampc::dense
