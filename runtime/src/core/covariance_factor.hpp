// The linear algebra of proposals and of the search for a mode.
#pragma once

#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "core/archive.hpp"
#include "core/vectors.hpp"

namespace dampc::sampler {

/// The eigenvalues of a symmetric matrix, ascending, and its eigenvectors one after another.
struct Spectrum {
  std::vector<double> values;
  std::vector<double> vectors;
};

/// Returns the spectrum of a matrix that is stored by column. Only the lower triangle is read.
Spectrum decompose(std::span<const double> matrix, std::size_t dimension);

/// Returns the sum of the outer products of some rows with themselves, as the lower triangle of a matrix.
std::vector<double> sum_of_squares(std::span<const double> rows, std::size_t dimension);

/// Returns the best multiplier of a random walk's increments, in the basis of a normal posterior.
inline double walk_scale(std::size_t dimension) { return 2.38 / std::sqrt(static_cast<double>(dimension)); }

/// A square matrix B whose columns are directions in unconstrained space, each about one standard deviation
/// long, so that B B' is a covariance. Working with B and never that product keeps bad scaling harmless.
/// In many dimensions B is diagonal, because a dense one would cost more at each step than most densities.
class CovarianceFactor {
 public:
  /// Makes the identity.
  explicit CovarianceFactor(std::size_t dimension);
  CovarianceFactor() : CovarianceFactor(0) {}
  void serialize(const Archive& archive);

  std::size_t dimension() const { return dimension_; }
  static constexpr std::size_t max_dense_dimensions = 300;
  bool is_dense() const { return dense_; }
  bool is_triangular() const { return triangular_; }
  /// Returns whether B can be the triangular, dense factor of a density with this centre and dimension.
  bool suits(std::span<const double> centre, std::size_t dimension) const {
    return dense_ && triangular_ && dimension_ == dimension && centre.size() == dimension &&
           dimension <= max_dense_dimensions;
  }
  /// log |det B|.
  double log_volume() const { return log_volume_; }
  /// Returns the largest magnitude in a column.
  double extent(std::size_t column) const;
  /// Returns the diagonal of B B'.
  std::vector<double> variances() const;

  /// x += weight * column.
  void add_column(std::size_t column, double weight, std::span<double> x) const;
  /// Returns the dot product of a column with x.
  double project(std::size_t column, std::span<const double> x) const;
  /// x += B z.
  void add_product(std::span<const double> z, std::span<double> x) const;
  /// Replaces x by the z with B z = x. B must be diagonal or lower triangular.
  void solve(std::span<double> x) const;

  void stretch(std::size_t column, double factor);
  /// Multiplies the spread of one coordinate.
  void stretch_row(std::size_t row, double factor);
  /// Makes B the Cholesky factor of B B', which halves the cost of a product.
  void make_triangular();

  /// Multiplies the variance along each of the spectrum's axes by its value, and leaves B triangular. The
  /// axes are given in this basis, or for a diagonal B are its columns.
  void correct(const Spectrum& spectrum);

  // The remaining functions need a dense basis.

  /// Replaces columns a and b by (cosine a + sine b) and (cosine b - sine a).
  void rotate(std::size_t a, std::size_t b, double cosine, double sine);
  /// Adds a multiple of column `source` to `column`.
  void shear(std::size_t column, std::size_t source, double weight);
  /// Turns the columns to the spectrum's eigenvectors, which are given in this basis.
  void align(const Spectrum& spectrum);

 private:
  /// These return the stored entries of a column: all of them, or only the diagonal entry.
  std::span<double> entries(std::size_t column);
  std::span<const double> entries(std::size_t column) const;

  std::size_t dimension_;
  bool dense_;
  bool triangular_ = true;
  double log_volume_ = 0;
  std::vector<double> values_;
};

}  // namespace dampc::sampler
