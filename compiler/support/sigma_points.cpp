#include "support/sigma_points.hpp"

#include <Eigen/QR>
#include <algorithm>
#include <cmath>

namespace dampc {
namespace {

using Eigen::Index;
using PivotedQr = Eigen::ColPivHouseholderQR<Eigen::MatrixXd>;

/// The R of a factorisation, with its columns back in their places.
Eigen::MatrixXd unpivoted_factor(const PivotedQr& qr, Index rows) {
  Eigen::MatrixXd factor = Eigen::MatrixXd::Zero(rows, qr.cols());
  for (Index column = 0; column < qr.cols(); ++column) {
    const Index filled = std::min(column + 1, rows);
    factor.col(qr.colsPermutation().indices()[column]).head(filled) = qr.matrixQR().col(column).head(filled);
  }
  return factor;
}

/// Returns an R for which R' R is the scatter matrix. It takes in the observations a block at a time.
Eigen::MatrixXd scatter_root(Index rows, Index columns, const Deviations& read) {
  const Index block = std::max<Index>(256, 4 * columns);
  Eigen::MatrixXd root(0, columns);
  std::vector<double> deviations(static_cast<std::size_t>(columns));
  for (Index first = 0; first < rows; first += block) {
    const Index count = std::min(block, rows - first);
    Eigen::MatrixXd stack(count + root.rows(), columns);
    stack.bottomRows(root.rows()) = root;
    for (Index row = 0; row < count; ++row) {
      read(static_cast<std::size_t>(first + row), deviations);
      std::ranges::copy(deviations, stack.row(row).begin());
    }
    root = unpivoted_factor(PivotedQr(stack), std::min(stack.rows(), columns));
  }
  return root;
}

}  // namespace

std::vector<std::vector<double>> sigma_points(std::size_t rows, std::size_t columns, const Deviations& read) {
  if (columns == 0) return {{}};
  Eigen::MatrixXd root = scatter_root(static_cast<Index>(rows), static_cast<Index>(columns), read);
  // The rank must not depend on units. What is dropped is no more than rounding has put into its column.
  constexpr double negligible = 1e-14;
  const Eigen::RowVectorXd norms = root.colwise().norm();
  if (!norms.allFinite() || norms.minCoeff() < 1e-140) return {std::vector<double>(columns, NAN)};
  root.array().rowwise() /= norms.array();
  PivotedQr qr(root);
  const Index rank = qr.setThreshold(negligible).rank();
  root = unpivoted_factor(qr, rank);
  root.array().rowwise() *=
      norms.array() * std::sqrt(static_cast<double>(rank + 1) / static_cast<double>(rows));

  // The points are H R, where the columns of Helmert's matrix H are orthonormal and each sums to zero.
  std::vector<std::vector<double>> points;
  Eigen::RowVectorXd later = Eigen::RowVectorXd::Zero(root.cols());
  for (Index k = rank; k > 0; --k) {
    const auto size = static_cast<double>(k);
    const Eigen::RowVectorXd share = root.row(k - 1) / std::sqrt(size * (size + 1));
    const Eigen::RowVectorXd point = later - size * share;
    points.emplace_back(point.begin(), point.end());
    later += share;
  }
  points.emplace_back(later.begin(), later.end());
  return points;
}

}  // namespace dampc
