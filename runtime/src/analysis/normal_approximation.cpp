#include "analysis/normal_approximation.hpp"

#include <Eigen/SparseCholesky>
#include <algorithm>
#include <cmath>

#include "dampc/error.hpp"

namespace dampc::sampler {
namespace {

/// Minus the Hessian, as its lower triangle, and the gradient. Both are in the site's basis.
struct Curvature {
  std::vector<Eigen::Triplet<double>> entries;
  Eigen::VectorXd slopes;

  void add(std::size_t row, std::size_t column, double value) {
    // The diagonal is about 1, so less than this is rounding error.
    constexpr double negligible = 1e-9;
    if (!std::isfinite(value))
      throw Error(ErrorKind::Evaluation,
                  "the model rejects points just beside the mode, so there is no normal approximation");
    if (std::abs(value) > negligible)
      entries.emplace_back(static_cast<int>(row), static_cast<int>(column), value);
  }
};

void difference_gradients(Objective& objective, const LocalNormal& site, Curvature& curvature) {
  constexpr double step = 1e-3;
  constexpr std::size_t columns_at_once = 8;
  const std::size_t dimension = site.x.size();
  for (std::size_t first = 0; first < dimension; first += columns_at_once) {
    const std::size_t count = std::min(columns_at_once, dimension - first);
    std::vector<double> gradients =
        objective.gradients_around(site.x, 2 * count, [&](std::size_t index, std::span<double> x) {
          site.basis.add_column(first + index / 2, index % 2 == 0 ? step : -step, x);
        });
    for (std::size_t column = first; column < first + count; ++column) {
      const std::span<double> ahead = row_of(gradients, 2 * (column - first), dimension);
      const std::span<double> fall = row_of(gradients, 2 * (column - first) + 1, dimension);
      curvature.slopes[static_cast<Eigen::Index>(column)] =
          (site.basis.project(column, ahead) + site.basis.project(column, fall)) / 2;
      add_scaled(ahead, -1, fall);
      for (std::size_t row = column; row < dimension; ++row)
        curvature.add(row, column, site.basis.project(row, fall) / (2 * step));
    }
  }
}

void difference_values(Objective& objective, const LocalNormal& site, Curvature& curvature) {
  // The step is long, since a solver's error may be far above rounding.
  constexpr double step = 0.1;
  const std::size_t dimension = site.x.size();
  std::vector<double> diagonal(dimension);
  for (std::size_t row = 0; row < dimension; ++row) {
    const std::vector<double> values =
        objective.around(site.x, 2 * (row + 1), [&](std::size_t index, std::span<double> x) {
          site.basis.add_column(row, index % 2 == 0 ? step : -step, x);
          if (index / 2 < row) site.basis.add_column(index / 2, index % 2 == 0 ? step : -step, x);
        });
    const auto bend = [&](std::size_t column) {
      return (2 * site.value - values[2 * column] - values[2 * column + 1]) / (step * step);
    };
    curvature.slopes[static_cast<Eigen::Index>(row)] = (values[2 * row] - values[2 * row + 1]) / (2 * step);
    curvature.add(row, row, diagonal[row] = bend(row));
    for (std::size_t column = 0; column < row; ++column)
      curvature.add(row, column, (bend(column) - diagonal[row] - diagonal[column]) / 2);
  }
}

}  // namespace

struct NormalApproximation::Factor : Eigen::SimplicialLLT<Eigen::SparseMatrix<double>> {};

NormalApproximation::NormalApproximation(Objective& objective, LocalNormal site)
    : site_(std::move(site)), factor_(std::make_unique<Factor>()) {
  const Eigen::Index dimension = std::ssize(site_.x);
  Curvature curvature{.slopes = Eigen::VectorXd(dimension)};
  (objective.has_gradient() ? difference_gradients : difference_values)(objective, site_, curvature);
  Eigen::SparseMatrix<double> precision(dimension, dimension);
  precision.setFromTriplets(curvature.entries.begin(), curvature.entries.end());
  curvature.entries = {};
  factor_->compute(precision);
  if (factor_->info() != Eigen::Success)
    throw Error(
        ErrorKind::Evaluation,
        "the log density does not curve downwards in every direction at the mode, so there is no normal "
        "approximation; a parameter may be unidentified, or at its bound");
  distance_ = std::sqrt(curvature.slopes.dot(factor_->solve(curvature.slopes)));
}

NormalApproximation::~NormalApproximation() = default;

// With P H P' = L L', the vector P' L'^-1 z has the covariance H^-1.
double NormalApproximation::draw(RandomStream& random, std::span<double> x) const {
  Eigen::VectorXd z(std::ssize(x));
  const std::span<double> normals(z.data(), x.size());
  random.fill_normal(normals);
  const double log_density = -dot(normals, normals) / 2;
  factor_->matrixU().solveInPlace(z);
  const Eigen::VectorXd step = factor_->permutationPinv() * z;
  std::ranges::copy(site_.x, x.begin());
  site_.basis.add_product({step.data(), x.size()}, x);
  return log_density;
}

}  // namespace dampc::sampler
