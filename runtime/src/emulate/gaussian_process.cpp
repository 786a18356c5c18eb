#include "emulate/gaussian_process.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>
#include <tuple>

#include "core/vectors.hpp"

namespace dampc::sampler {
namespace {

using Eigen::Index;
using Matrix = Eigen::MatrixXd;
using Vector = Eigen::VectorXd;

/// The kernel's parameters are tuned on this many solves, in so many steps at first and on later calls.
constexpr Index max_tuning_rows = 260;
constexpr int first_tuning_steps = 24;
constexpr int later_tuning_steps = 7;
constexpr Index max_output_components = 64;
/// Components are left out for as long as they change the log density by less than this.
constexpr double negligible_error = 0.03;
constexpr double min_log_noise = -23;
/// The prior of a log length is normal, about the log of this many of the posterior's standard deviations.
constexpr double usual_length = 4;
constexpr double log_length_spread = 1.5;
/// A log likelihood's trend falls at least this fast, in units of the posterior's spread, so that it has a
/// top.
constexpr double min_concavity = 0.02;
/// A slope up to the first figure may be checked by the prior alone. The rest must end within the second.
constexpr double free_slope = 1;
constexpr double furthest_top = 3;
constexpr double max_tilt = 0.7;

Matrix rows_of(std::span<const double> values, Index count) {
  return Eigen::Map<const Matrix>(values.data(), std::ssize(values) / count, count).transpose();
}
Vector vector_of(std::span<const double> values) {
  return Eigen::Map<const Vector>(values.data(), std::ssize(values));
}
std::vector<double> by_column(const Matrix& matrix) { return {matrix.data(), matrix.data() + matrix.size()}; }

/// Returns orthonormal columns that span what varies in the rows.
Matrix principal_axes(const Matrix& rows) {
  const bool is_wide = rows.cols() > rows.rows();
  const Eigen::SelfAdjointEigenSolver<Matrix> solver(is_wide ? Matrix(rows * rows.transpose())
                                                             : Matrix(rows.transpose() * rows));
  const Index size = solver.eigenvalues().size();
  Index dropped = 0;
  for (double sum = 0; dropped + 1 < size; ++dropped) {
    sum += std::max(solver.eigenvalues()[dropped], 0.0) / static_cast<double>(rows.rows());
    if (sum > negligible_error * negligible_error && size - dropped <= max_output_components) break;
  }
  Matrix axes = solver.eigenvectors().rightCols(size - dropped);
  if (is_wide) axes = rows.transpose() * axes;
  for (Index column = 0; column < axes.cols(); ++column) axes.col(column).normalize();
  return axes;
}

/// Returns the symmetric matrix that takes the correlations out of the rows that have no slack.
Matrix decorrelation(const Matrix& z, const Vector& slack) {
  const Vector is_near = (slack.array() == 0).cast<double>();
  if (z.cols() < 2 || is_near.sum() < 2 * static_cast<double>(z.cols()))
    return Matrix::Identity(z.cols(), z.cols());
  const Matrix centred = z.rowwise() - is_near.transpose() * z / is_near.sum();
  const Eigen::SelfAdjointEigenSolver<Matrix> solver(centred.transpose() * is_near.asDiagonal() * centred);
  const Vector variances = (solver.eigenvalues() / solver.eigenvalues().mean()).array().max(1e-10);
  if (!variances.allFinite()) return Matrix::Identity(z.cols(), z.cols());
  return solver.eigenvectors() * variances.cwiseSqrt().cwiseInverse().asDiagonal() *
         solver.eigenvectors().transpose();
}

/// Fits by weighted least squares. All but the first coefficient are shrunk, as far as predicts left-out rows
/// best.
Vector fit_ridge(const Matrix& columns, const Vector& targets, const Vector& trust) {
  const Matrix weighted = columns.transpose() * trust.asDiagonal();
  const Matrix products = weighted * columns;
  Vector best = Vector::Zero(columns.cols());
  double least = infinity;
  for (const double penalty : {0.02, 0.3, 5.0, 80.0}) {
    Matrix normal = products;
    normal.diagonal().tail(normal.rows() - 1).array() += penalty;
    const Matrix pulls = normal.ldlt().solve(weighted);
    const Vector coefficients = pulls * targets;
    const Vector leverages = columns.cwiseProduct(pulls.transpose()).rowwise().sum();
    const double error =
        (trust.array() * ((targets - columns * coefficients).array() / (1 - leverages.array())).square())
            .sum();
    if (error < least) std::tie(least, best) = std::pair(error, coefficients);
  }
  return best;
}

struct Quadratic {
  double constant = 0;
  Vector slopes;
  Matrix curvature;
};

/// Fits by weighted least squares, shrinking towards a standard normal's log density while the solves are
/// few.
Quadratic fit_concave(const Matrix& z, const Vector& values, const Vector& trust) {
  const Index size = z.cols();
  Matrix design(z.rows(), 1 + size + size * (size + 1) / 2);
  design.col(0).setOnes();
  design.middleCols(1, size) = z;
  for (Index a = 0, column = 1 + size; a < size; ++a) {
    for (Index b = 0; b <= a; ++b)
      design.col(column++) = z.col(a).cwiseProduct(z.col(b)) * (a == b ? 0.5 : 1);
  }
  const Vector coefficients = fit_ridge(design, values + z.rowwise().squaredNorm() / 2, trust);
  Matrix curvature(size, size);
  for (Index a = 0, column = 1 + size; a < size; ++a) {
    for (Index b = 0; b <= a; ++b)
      curvature(a, b) = curvature(b, a) = coefficients[column++] - (a == b ? 1 : 0);
  }
  const Eigen::SelfAdjointEigenSolver<Matrix> solver(curvature);
  curvature = solver.eigenvectors() * solver.eigenvalues().cwiseMin(-min_concavity).asDiagonal() *
              solver.eigenvectors().transpose();
  const Vector line = fit_ridge(design.leftCols(1 + size),
                                values - (z * curvature).cwiseProduct(z).rowwise().sum() / 2, trust);
  // A slope that hardly any curvature checks would put the top far beyond all the solves.
  const Vector steepness = (solver.eigenvectors().transpose() * line.tail(size)).cwiseAbs();
  const Vector least = ((steepness.array() - free_slope) / furthest_top).max(min_concavity);
  curvature = solver.eigenvectors() * solver.eigenvalues().cwiseMin(-least).asDiagonal() *
              solver.eigenvectors().transpose();
  return {line[0], line.tail(size), curvature};
}

/// The covariance of the solves under one choice of the parameters, and what follows from it.
struct Posterior {
  Matrix scaled;
  Matrix smooth;
  Eigen::LLT<Matrix> factor;
  Matrix weights;
  double amplitude = 0;

  /// `z` is in units of the posterior's spread, as the lengths among the parameters are.
  Posterior(const Matrix& z, const Matrix& targets, const Vector& slack, Vector& parameters) {
    const Index size = z.cols();
    scaled = z * (-parameters.head(size)).array().exp().matrix().asDiagonal();
    const Vector halves = scaled.rowwise().squaredNorm() / 2;
    smooth =
        (((scaled * scaled.transpose()).colwise() - halves).rowwise() - halves.transpose()).array().exp();
    const Matrix covariance =
        smooth + std::exp(parameters[size]) * ((z * z.transpose()).array() + 1).matrix();
    for (;; parameters[size + 1] += 2) {
      factor.compute(covariance +
                     Matrix((slack.array() + std::exp(parameters[size + 1])).matrix().asDiagonal()));
      if (factor.info() == Eigen::Success || parameters[size + 1] > 10) break;
    }
    weights = factor.solve(targets);
    amplitude = std::max(weights.cwiseProduct(targets).sum() / static_cast<double>(z.rows()), 1e-20);
  }

  /// Returns the derivatives of minus the log marginal likelihood, with the amplitude at its best.
  Vector gradient(const Matrix& z, const Vector& parameters) const {
    const Index size = z.cols();
    const Matrix misfit =
        factor.solve(Matrix::Identity(z.rows(), z.rows())) - weights * weights.transpose() / amplitude;
    const Matrix weighted = misfit.cwiseProduct(smooth);
    Vector slopes(size + 2);
    slopes.head(size) = scaled.cwiseAbs2().transpose() * weighted.rowwise().sum() -
                        (weighted * scaled).cwiseProduct(scaled).colwise().sum().transpose();
    slopes.head(size).array() +=
        (parameters.head(size).array() - std::log(usual_length * std::sqrt(static_cast<double>(size)))) /
        std::pow(log_length_spread, 2);
    slopes[size] = std::exp(parameters[size]) * ((misfit * z).cwiseProduct(z).sum() + misfit.sum()) / 2;
    slopes[size + 1] = std::exp(parameters[size + 1]) * misfit.trace() / 2;
    return slopes;
  }
};

}  // namespace

double GaussianProcess::noise() const {
  return parameters_.empty() ? 0 : std::sqrt(amplitude_ * std::exp(parameters_.back()));
}

Regression GaussianProcess::learn(const TrainingSet& set) {
  const Index count = std::ssize(set.slack);
  const Index size = std::ssize(set.centre);
  const Vector scales = vector_of(set.scales);
  const Vector output_weights = vector_of(set.output_weights);
  Matrix z = (rows_of(set.features, count).rowwise() - vector_of(set.centre).transpose()) *
             scales.cwiseInverse().asDiagonal();
  const Vector slack = vector_of(set.slack).cwiseAbs2();
  const Vector trust = (1 + slack.array()).inverse();
  // Outputs vary slowly with each input, but a log likelihood varies fastest across the posterior's thin
  // directions.
  const Matrix whitening = set.is_log_likelihood ? decorrelation(z, slack) : Matrix();
  if (set.is_log_likelihood) z = z * whitening;
  const Vector units = set.is_log_likelihood ? Vector::Ones(size) : scales;

  Matrix targets = rows_of(set.outputs, count) * output_weights.asDiagonal();
  Vector mean = targets.transpose() * trust / trust.sum();
  targets.rowwise() -= mean.transpose();
  const Matrix axes = targets.cols() == 1 ? Matrix::Ones(1, 1) : principal_axes(trust.asDiagonal() * targets);
  targets = targets * axes;
  Quadratic trend{0, Vector::Zero(size)};
  if (set.is_log_likelihood) {
    const auto bounds = static_cast<Index>(set.bounds);
    trend = fit_concave(z.topRows(count - bounds), targets.col(0).head(count - bounds),
                        trust.head(count - bounds));
    targets.col(0) -= z * trend.slopes + (z * trend.curvature).cwiseProduct(z).rowwise().sum() / 2;
    targets.array() -= trend.constant;
    targets.bottomRows(bounds) = targets.bottomRows(bounds).cwiseMin(0);
    mean.array() += trend.constant;
  }

  // The lengths are kept in the features' own units, since the posterior's spread changes from call to call.
  const bool is_first = parameters_.empty();
  Vector parameters =
      Vector::Constant(size + 2, std::log(usual_length * std::sqrt(static_cast<double>(size))));
  parameters.tail(2) << -2, -9;
  if (!is_first) {
    parameters = vector_of(parameters_);
    parameters.head(size) -= units.array().log().matrix();
  } else {
    amplitude_ = std::max((trust.asDiagonal() * targets).squaredNorm() / trust.sum(), 1e-20);
  }
  // Steps follow the signs of the derivatives alone (Riedmiller and Braun 1993), which suits their unequal
  // scales.
  const Index rows = std::min(count, max_tuning_rows);
  Vector steps = Vector::Constant(size + 2, is_first ? 0.4 : 0.2);
  steps.tail(2) *= 3;
  Vector last = Vector::Zero(size + 2);
  for (int step = 0; step < (is_first ? first_tuning_steps : later_tuning_steps); ++step) {
    const Posterior posterior(z.topRows(rows), targets.topRows(rows), slack.head(rows) / amplitude_,
                              parameters);
    const Vector slopes = posterior.gradient(z.topRows(rows), parameters);
    amplitude_ = posterior.amplitude;
    for (Index index = 0; index < size + 2; ++index) {
      steps[index] = std::min(steps[index] * (slopes[index] * last[index] < 0 ? 0.5 : 1.2), 2.0);
      // Nothing but the concave trend may carry a log likelihood far beyond its solves.
      const auto [low, high] = index < size    ? std::pair(-2.0, set.is_log_likelihood ? 3.0 : 7.0)
                               : index == size ? std::pair(-14.0, set.is_log_likelihood ? -14.0 : 6.0)
                                               : std::pair(min_log_noise, 6.0);
      parameters[index] =
          std::clamp(parameters[index] + (slopes[index] < 0 ? steps[index] : -steps[index]), low, high);
    }
    last = slopes;
  }
  const Posterior posterior(z, targets, slack / amplitude_, parameters);
  amplitude_ = posterior.amplitude;

  const Vector stretches = parameters.head(size).array().exp();
  const double trend_variance = std::exp(parameters[size]);
  Matrix slopes = trend_variance * z.transpose() * posterior.weights;
  slopes.col(0) += trend.slopes;
  if (set.adds_variance) {
    Matrix design(count, 1 + size);
    design << Vector::Ones(count), z;
    const Vector residuals = std::exp(parameters[size + 1]) * posterior.weights.col(0);
    const Vector tilt =
        fit_ridge(design, residuals.cwiseAbs2(), (slack.array() == 0).cast<double>()).tail(size);
    slopes.col(0) += tilt / std::max(1.0, tilt.norm() / max_tilt);
  }
  mean += trend_variance * axes * posterior.weights.colwise().sum().transpose();
  parameters.head(size) += units.array().log().matrix();
  parameters_ = by_column(parameters);
  return {.centre = set.centre,
          .lengths = by_column(units.cwiseProduct(stretches)),
          .mean = by_column(mean.cwiseQuotient(output_weights)),
          .slopes = by_column(stretches.asDiagonal() * slopes),
          .weights = by_column(posterior.weights),
          .basis = by_column(output_weights.cwiseInverse().asDiagonal() * axes),
          .points = by_column(posterior.scaled),
          .quadratic = set.is_log_likelihood
                           ? by_column(stretches.asDiagonal() * trend.curvature * stretches.asDiagonal())
                           : std::vector<double>(),
          .whitening = set.is_log_likelihood ? by_column(scales.cwiseInverse().asDiagonal() * whitening)
                                             : std::vector<double>()};
}

}  // namespace dampc::sampler
