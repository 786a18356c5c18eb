#include "kernels/nuts/estimate_metric.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <Eigen/QR>
#include <algorithm>
#include <cmath>
#include <numeric>

namespace dampc::sampler {
namespace {

using Eigen::Index;
using Matrix = Eigen::MatrixXd;
using Vector = Eigen::VectorXd;

/// The weight of the last metric, which decides only the directions that the draws do not span.
constexpr double regularisation = 1e-4;
/// So many directions are sought among the draws, and as many among the gradients.
constexpr Index usual_rank = 20;
constexpr Index max_rank = 80;

Matrix to_matrix(std::span<const double> values, Index rows) {
  return Eigen::Map<const Matrix>(values.data(), rows, std::ssize(values) / rows);
}

std::vector<double> to_vector(const Matrix& matrix) { return {matrix.data(), matrix.data() + matrix.size()}; }

/// Returns a matrix with a draw in each column, scaled so that the product with its transpose is a
/// covariance. Each chain is centred on its own mean, so that distant chains do not inflate that.
Matrix deviations(std::span<const NutsWindow> windows, std::vector<double> NutsWindow::* field,
                  Index dimension) {
  const Index each = std::ssize(windows[0].log_densities);
  Matrix all(dimension, each * std::ssize(windows));
  for (Index chain = 0; chain < std::ssize(windows); ++chain) {
    const Matrix own = to_matrix(windows[chain].*field, dimension);
    all.middleCols(chain * each, each) = own.colwise() - own.rowwise().mean();
  }
  return all / std::sqrt(static_cast<double>(all.cols() - std::ssize(windows)));
}

Vector root_mean_squares(std::span<const NutsWindow> windows, Index dimension) {
  Vector squares = Vector::Zero(dimension);
  for (const NutsWindow& window : windows)
    squares += to_matrix(window.gradients, dimension).cwiseAbs2().rowwise().mean();
  return (squares / static_cast<double>(windows.size())).cwiseSqrt();
}

/// At equilibrium no scale is above the draws' spread. Before that a scale may be, up to `max_lead` times.
Vector diagonal_scales(const Vector& spreads, const Vector& steepnesses, std::span<const double> last,
                       double max_lead) {
  Vector scales(spreads.size());
  for (Index row = 0; row < scales.size(); ++row) {
    const double scale = std::fmin(std::sqrt(spreads[row] / steepnesses[row]), max_lead * spreads[row]);
    scales[row] = scale > 0 && std::isfinite(scale) ? std::clamp(scale, 1e-140, 1e30) : last[row];
  }
  return scales;
}

/// Returns a factor of the geometric mean of the draws' covariance and the inverse of the gradients'.
Matrix balance(const Matrix& draws, const Matrix& gradients) {
  const auto covariance = [](const Matrix& values) -> Matrix {
    Matrix product = values * values.transpose();
    product.diagonal().array() = product.diagonal().array() * (1 + 1e-10) + regularisation;
    return product;
  };
  const Matrix root = covariance(gradients).llt().matrixL();
  const Eigen::SelfAdjointEigenSolver<Matrix> solver(root.transpose() * covariance(draws) * root);
  const Vector values = solver.eigenvalues().cwiseMax(1e-15 * solver.eigenvalues().maxCoeff());
  const Matrix axes = solver.eigenvectors() * values.array().pow(0.25).matrix().asDiagonal();
  return root.transpose().triangularView<Eigen::Upper>().solve(axes);
}

Matrix orthonormal(const Matrix& columns) {
  return columns.householderQr().householderQ() * Matrix::Identity(columns.rows(), columns.cols());
}

/// Approximates the directions in which the columns vary most, by subspace iteration from some of them.
Matrix leading_directions(const Matrix& values, Index count) {
  Matrix directions(values.rows(), count);
  for (Index column = 0; column < count; ++column)
    directions.col(column) = values.col(column * values.cols() / count);
  for (int round = 0; round < 3; ++round) {
    const Matrix weights = values.transpose() * directions;
    directions = orthonormal(values * weights);
  }
  return directions;
}

/// Returns the eigenvalues to correct, of a covariance relative to the diagonal metric. Eigenvalues within a
/// factor of `noise` of 1 are not believed. A trajectory must be as long as the widest direction, in steps as
/// short as the narrowest.
std::vector<Index> worth_correcting(const Vector& values, double noise, double fixed_cost, double cost_each) {
  std::vector<Index> order(values.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](Index index) { return -std::abs(std::log(values[index])); });
  double widest = noise;
  double narrowest = 1 / noise;
  double min_cost = infinity;
  std::size_t best = 0;
  for (std::size_t count = order.size() + 1; count-- > 0;) {
    if (count < order.size()) {
      widest = std::max(widest, values[order[count]]);
      narrowest = std::min(narrowest, values[order[count]]);
    }
    const double cost = (fixed_cost + cost_each * static_cast<double>(count)) * std::sqrt(widest / narrowest);
    if (cost > min_cost) continue;
    min_cost = cost;
    best = count;
  }
  order.resize(best);
  return order;
}

/// Returns the metric's matrix S.
Matrix matrix_of(const Metric& metric) {
  const auto dimension = static_cast<Index>(metric.dimension());
  Matrix transposed(dimension, dimension);
  for (Index row = 0; row < dimension; ++row) {
    const Vector unit = Vector::Unit(dimension, row);
    metric.pull({unit.data(), metric.dimension()}, {transposed.col(row).data(), metric.dimension()});
  }
  return transposed.transpose();
}

}  // namespace

Metric estimate_metric(std::span<const NutsWindow> windows, const Metric& last, MetricLimit limit,
                       double gradient_cost) {
  if (windows[0].log_densities.size() < 3) return last;
  const auto dimension = static_cast<Index>(last.dimension());
  Matrix draws = deviations(windows, &NutsWindow::positions, dimension);
  Matrix gradients = deviations(windows, &NutsWindow::gradients, dimension);
  // The gradient knows nothing of a wall, which may be all that bounds a parameter, or holds up a steady
  // incline.
  double walled = 0;
  for (const NutsWindow& window : windows) walled += window.walls / static_cast<double>(draws.cols());
  const bool has_walls = walled > 0.1;
  const Vector steepnesses = has_walls ? root_mean_squares(windows, dimension) : gradients.rowwise().norm();
  const Vector scales = diagonal_scales(draws.rowwise().norm(), steepnesses, last.scales, has_walls ? 3 : 30);
  Metric metric{.scales = to_vector(scales)};
  if (limit == MetricLimit::Diagonal || dimension == 1 || has_walls) return metric;

  // `factor` is a factor of the covariance in units of the scales, within the span of `axes` if any.
  Matrix axes;
  Matrix factor;
  if (limit == MetricLimit::Dense) {
    const Matrix frame = matrix_of(last);
    const Eigen::HouseholderQR<Matrix> inverse(scales.cwiseInverse().asDiagonal() * frame);
    const Matrix standard = inverse.solve(scales.cwiseInverse().asDiagonal() * draws);
    factor = scales.cwiseInverse().asDiagonal() * (frame * balance(standard, frame.transpose() * gradients));
  } else {
    draws = scales.cwiseInverse().asDiagonal() * draws;
    gradients = scales.asDiagonal() * gradients;
    const Index rank = limit == MetricLimit::GrowingRank
                           ? std::clamp<Index>(std::ssize(last.stretches), usual_rank, max_rank)
                           : usual_rank;
    const Index count = std::min({rank, draws.cols() / 4, dimension / 2});
    if (count == 0) return metric;
    axes.resize(dimension, 2 * count);
    axes << leading_directions(draws, count), leading_directions(gradients, count);
    axes = orthonormal(axes);
    factor = balance(axes.transpose() * draws, axes.transpose() * gradients);
  }
  if (!factor.allFinite()) return metric;

  const Eigen::SelfAdjointEigenSolver<Matrix> solver(factor * factor.transpose());
  const Vector values = solver.eigenvalues().cwiseMax(1e-15 * solver.eigenvalues().maxCoeff());
  const auto size = static_cast<double>(dimension);
  const double noise = 1.5 + std::min(1.0, 2 * std::sqrt(size / static_cast<double>(draws.cols())));
  const double cost_each = Metric{.directions = metric.scales}.cost();
  const std::vector<Index> chosen = worth_correcting(values, noise, gradient_cost + metric.cost(), cost_each);
  const bool is_dense_cheap = cost_each * size < gradient_cost / 2 && draws.cols() > 3 * dimension;
  if (limit == MetricLimit::Dense &&
      (2 * std::ssize(chosen) > dimension || (!chosen.empty() && is_dense_cheap))) {
    metric.dense = to_vector(scales.asDiagonal() * factor);
    return metric;
  }
  for (const Index index : chosen) {
    const Vector own = solver.eigenvectors().col(index);
    const Vector direction = axes.size() > 0 ? Vector(axes * own) : own;
    metric.directions.insert(metric.directions.end(), direction.begin(), direction.end());
    metric.stretches.push_back(std::sqrt(values[index]) - 1);
  }
  return metric;
}

Metric estimate_scales(std::span<const NutsWindow> windows, const Metric& last) {
  const auto dimension = static_cast<Index>(last.dimension());
  Vector logs = Vector::Zero(dimension);
  for (const NutsWindow& window : windows)
    logs += to_matrix(estimate_metric({&window, 1}, last, MetricLimit::Diagonal, 0).scales, dimension)
                .array()
                .log()
                .matrix();
  return {.scales = to_vector((logs / static_cast<double>(windows.size())).array().exp())};
}

}  // namespace dampc::sampler
