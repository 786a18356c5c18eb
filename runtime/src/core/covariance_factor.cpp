#include "core/covariance_factor.hpp"

#include <Eigen/Eigenvalues>
#include <Eigen/QR>
#include <algorithm>
#include <cmath>
#include <functional>
#include <stdexcept>

namespace dampc::sampler {
namespace {

/// Returns a copy, since Eigen's order of summing may depend on the alignment of memory it does not own.
Eigen::MatrixXd to_matrix(std::span<const double> values, std::size_t rows) {
  return Eigen::Map<const Eigen::MatrixXd>(values.data(), static_cast<Eigen::Index>(rows),
                                           static_cast<Eigen::Index>(values.size() / rows));
}

std::vector<double> to_vector(const Eigen::MatrixXd& matrix) {
  return {matrix.data(), matrix.data() + matrix.size()};
}

}  // namespace

Spectrum decompose(std::span<const double> matrix, std::size_t dimension) {
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(to_matrix(matrix, dimension));
  return {.values = to_vector(solver.eigenvalues()), .vectors = to_vector(solver.eigenvectors())};
}

std::vector<double> sum_of_squares(std::span<const double> rows, std::size_t dimension) {
  std::vector<double> sum(dimension * dimension);
  for (std::size_t start = 0; start < rows.size(); start += dimension) {
    for (std::size_t column = 0; column < dimension; ++column) {
      const std::span<const double> tail = rows.subspan(start + column, dimension - column);
      add_scaled(tail, tail[0], std::span(sum).subspan(column * dimension + column));
    }
  }
  return sum;
}

CovarianceFactor::CovarianceFactor(std::size_t dimension)
    : dimension_(dimension),
      dense_(dimension <= max_dense_dimensions),
      values_(dense_ ? dimension * dimension : dimension) {
  for (std::size_t column = 0; column < dimension; ++column) entries(column)[dense_ ? column : 0] = 1;
}

std::span<double> CovarianceFactor::entries(std::size_t column) {
  const std::size_t size = dense_ ? dimension_ : 1;
  return std::span(values_).subspan(column * size, size);
}

std::span<const double> CovarianceFactor::entries(std::size_t column) const {
  return const_cast<CovarianceFactor*>(this)->entries(column);
}

double CovarianceFactor::extent(std::size_t column) const {
  double largest = 0;
  for (const double value : entries(column)) largest = std::max(largest, std::abs(value));
  return largest;
}

void CovarianceFactor::add_column(std::size_t column, double weight, std::span<double> x) const {
  if (!dense_) {
    x[column] += weight * values_[column];
    return;
  }
  const std::size_t first = triangular_ ? column : 0;
  add_scaled(entries(column).subspan(first), weight, x.subspan(first));
}

double CovarianceFactor::project(std::size_t column, std::span<const double> x) const {
  return dot(entries(column), dense_ ? x : x.subspan(column, 1));
}

void CovarianceFactor::add_product(std::span<const double> z, std::span<double> x) const {
  for (std::size_t column = 0; column < dimension_; ++column) add_column(column, z[column], x);
}

void CovarianceFactor::solve(std::span<double> x) const {
  if (!triangular_) throw std::logic_error("solving with a basis that is not triangular");
  for (std::size_t column = 0; column < dimension_; ++column) {
    const double z = x[column] / entries(column)[dense_ ? column : 0];
    add_column(column, -z, x);
    x[column] = z;
  }
}

void CovarianceFactor::stretch(std::size_t column, double factor) {
  for (double& value : entries(column)) value *= factor;
  log_volume_ += std::log(factor);
}

void CovarianceFactor::stretch_row(std::size_t row, double factor) {
  for (std::size_t index = row; index < values_.size(); index += dimension_) values_[index] *= factor;
  log_volume_ += std::log(factor);
}

void CovarianceFactor::make_triangular() {
  if (triangular_) return;
  // With B' = Q R, B B' = R' R.
  const Eigen::MatrixXd transposed = to_matrix(values_, dimension_).transpose();
  const Eigen::HouseholderQR<Eigen::MatrixXd> qr(transposed);
  values_ = to_vector(qr.matrixQR().transpose());
  for (std::size_t column = 0; column < dimension_; ++column) {
    const std::span<double> values = entries(column);
    std::fill_n(values.begin(), column, 0);
    if (values[column] < 0) std::ranges::transform(values, values.begin(), std::negate{});
  }
  triangular_ = true;
}

void CovarianceFactor::correct(const Spectrum& spectrum) {
  if (dense_) align(spectrum);
  for (std::size_t axis = 0; axis < dimension_; ++axis) stretch(axis, std::sqrt(spectrum.values[axis]));
  make_triangular();
}

void CovarianceFactor::rotate(std::size_t a, std::size_t b, double cosine, double sine) {
  const std::span<double> first = entries(a);
  const std::span<double> second = entries(b);
  for (std::size_t row = 0; row < dimension_; ++row) {
    const double old_first = first[row];
    first[row] = cosine * old_first + sine * second[row];
    second[row] = cosine * second[row] - sine * old_first;
  }
  triangular_ = false;
}

void CovarianceFactor::shear(std::size_t column, std::size_t source, double weight) {
  add_column(source, weight, entries(column));
  triangular_ = false;
}

void CovarianceFactor::align(const Spectrum& spectrum) {
  std::vector<double> turned(values_.size());
  for (std::size_t start = 0; start < turned.size(); start += dimension_) {
    add_product(std::span(spectrum.vectors).subspan(start, dimension_),
                std::span(turned).subspan(start, dimension_));
  }
  values_ = std::move(turned);
  triangular_ = false;
}

void CovarianceFactor::serialize(const Archive& archive) {
  archive("dimension", dimension_, "dense", dense_, "triangular", triangular_, "log_volume", log_volume_,
          "values", values_);
  archive.require(dimension_ <= values_.size() && dimension_ < 1U << 31 &&
                      values_.size() == (dense_ ? dimension_ * dimension_ : dimension_),
                  "a covariance factor is not square");
}

std::vector<double> CovarianceFactor::variances() const {
  std::vector<double> sums(dimension_);
  for (std::size_t index = 0; index < values_.size(); ++index)
    sums[index % dimension_] += values_[index] * values_[index];
  return sums;
}

}  // namespace dampc::sampler
