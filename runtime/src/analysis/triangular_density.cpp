#include "analysis/triangular_density.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <numeric>

#include "core/vectors.hpp"

namespace dampc::sampler {
namespace {

/// A coordinate's predictors are chosen among so many of the first, and so many just before it.
constexpr std::size_t leading_candidates = 200;
constexpr std::size_t recent_candidates = 100;
constexpr std::size_t max_predictors = 100;
constexpr std::size_t max_drivers = 32;

/// Returns the first of the recent candidates that is no leading one.
std::size_t first_recent(std::size_t index) {
  return std::max(leading_candidates + recent_candidates, index) - recent_candidates;
}

/// The best of so many useless predictors seldom has a greater square of its t statistic.
double chance_level(std::size_t candidates) { return 2 + 2 * std::log(static_cast<double>(candidates)); }

}  // namespace

class TriangularDensity::Fitter {
 public:
  Fitter(const Columns& points, std::span<const double> weights, double efficiency)
      : weights_(weights.begin(), weights.end()) {
    const double total = std::reduce(weights.begin(), weights.end());
    count_ = total * efficiency;
    for (double& weight : weights_) weight /= total;
    for (const std::vector<double>& column : points) {
      const double mean = means_.emplace_back(dot(weights_, column));
      std::vector<double>& centred = centred_.emplace_back(column);
      for (double& value : centred) value -= mean;
    }
  }

  /// The coordinates must come in order.
  Conditional fit(std::size_t index) {
    std::vector<std::size_t> candidates;
    for (std::size_t other = 0; other < index;
         other = other + 1 == leading_candidates ? first_recent(index) : other + 1)
      candidates.push_back(other);
    std::vector<double> weighted = centred_[index];
    std::ranges::transform(weighted, weights_, weighted.begin(), std::multiplies{});
    std::vector<double>& row = covariances_.emplace_back();
    for (const std::size_t other : candidates) row.push_back(dot(weighted, centred_[other]));
    variances_.push_back(std::max(dot(weighted, centred_[index]), 1e-280));

    Conditional conditional{.intercept = means_[index], .coefficients = regress(index, candidates)};
    std::vector<double> squares = centred_[index];
    for (const auto& [other, coefficient] : conditional.coefficients) {
      conditional.intercept -= coefficient * means_[other];
      add_scaled(centred_[other], -coefficient, squares);
    }
    for (std::size_t point = 0; point < squares.size(); ++point)
      squares[point] *= squares[point] * weights_[point];
    fit_scale(index, squares, conditional);
    return conditional;
  }

 private:
  /// Of any two candidates for one coordinate, the earlier was a candidate for the later.
  double covariance(std::size_t one, std::size_t other) const {
    if (one == other) return variances_[one];
    const auto [early, late] = std::minmax(one, other);
    return covariances_[late]
                       [early < leading_candidates ? early : leading_candidates + early - first_recent(late)];
  }

  /// Does forward selection, by a Cholesky factorisation that takes the most useful candidate for its pivot.
  std::vector<std::pair<std::size_t, double>> regress(std::size_t index,
                                                      std::span<const std::size_t> candidates) const {
    std::vector<double> shared = covariances_[index];
    std::vector<double> own(candidates.size());
    std::ranges::transform(candidates, own.begin(), [&](std::size_t other) { return variances_[other]; });
    double residual = variances_[index];
    std::vector<std::size_t> pivots;
    Columns factor;
    std::vector<double> coefficients;
    while (pivots.size() < std::min(candidates.size(), max_predictors) &&
           4 * static_cast<double>(pivots.size()) < count_) {
      std::size_t best = 0;
      double gain = 0;
      for (std::size_t place = 0; place < candidates.size(); ++place) {
        if (own[place] <= 1e-12 * variances_[candidates[place]] ||
            shared[place] * shared[place] <= gain * own[place])
          continue;
        best = place;
        gain = shared[place] * shared[place] / own[place];
      }
      if (!(count_ * gain > chance_level(candidates.size()) * residual) || gain > residual * (1 - 1e-13))
        break;
      const double root = std::sqrt(own[best]);
      std::vector<double> column(candidates.size());
      for (std::size_t place = 0; place < column.size(); ++place)
        column[place] = covariance(candidates[place], candidates[best]) / root;
      for (const std::vector<double>& earlier : factor) add_scaled(earlier, -earlier[best] / root, column);
      add_scaled(column, -coefficients.emplace_back(shared[best] / root), shared);
      for (std::size_t place = 0; place < column.size(); ++place) own[place] -= column[place] * column[place];
      own[best] = 0;
      residual -= gain;
      pivots.push_back(best);
      factor.push_back(std::move(column));
    }
    std::vector<std::pair<std::size_t, double>> chosen;
    for (std::size_t step = pivots.size(); step-- > 0;) {
      for (std::size_t later = step + 1; later < pivots.size(); ++later)
        coefficients[step] -= factor[step][pivots[later]] * coefficients[later];
      chosen.emplace_back(candidates[pivots[step]], coefficients[step] /= factor[step][pivots[step]]);
    }
    return chosen;
  }

  /// `squares` are the weighted squares of the residuals. The driver is chosen by the score test, and its
  /// slope by maximum likelihood.
  void fit_scale(std::size_t index, std::span<const double> squares, Conditional& conditional) const {
    const double variance = std::max(std::reduce(squares.begin(), squares.end()), 1e-280);
    conditional.log_scale = std::log(variance) / 2;
    const std::size_t drivers = std::min(index, max_drivers);
    double greatest = 0;
    for (std::size_t other = 0; other < drivers; ++other) {
      const double score =
          count_ * std::pow(dot(squares, centred_[other]) / variance, 2) / (2 * variances_[other]);
      if (score <= greatest) continue;
      greatest = score;
      conditional.driver = other;
    }
    if (drivers == 0 || greatest < 2 + chance_level(drivers)) return;
    const double spread = std::sqrt(variances_[conditional.driver]);
    conditional.middle = means_[conditional.driver];
    conditional.reach = 5 * spread;
    constexpr int iterations = 6;
    for (int iteration = 0; iteration <= iterations; ++iteration) {
      std::array<double, 3> moments{};
      for (std::size_t point = 0; point < squares.size(); ++point) {
        const double shift =
            std::clamp(centred_[conditional.driver][point], -conditional.reach, conditional.reach);
        const double square = squares[point] * std::exp(-2 * conditional.slope * shift);
        moments = {moments[0] + square, moments[1] + square * shift, moments[2] + square * shift * shift};
      }
      conditional.log_scale = std::log(std::max(moments[0], 1e-280)) / 2;
      const double mean = moments[1] / moments[0];
      const double step = mean / (2 * std::max(moments[2] / moments[0] - mean * mean, spread * spread / 4));
      if (iteration < iterations && std::isfinite(step))
        conditional.slope += std::clamp(step, -0.5 / spread, 0.5 / spread);
    }
  }

  std::vector<double> weights_;
  /// The number of independent points that the sample is worth.
  double count_;
  std::vector<double> means_;
  Columns centred_;
  std::vector<double> variances_;
  /// Each coordinate so far has its covariances with its candidates.
  Columns covariances_;
};

double TriangularDensity::Conditional::log_scale_at(double value) const {
  return slope == 0 ? log_scale : log_scale + slope * std::clamp(value - middle, -reach, reach);
}

TriangularDensity::TriangularDensity(const Columns& points, std::span<const double> weights,
                                     double efficiency) {
  Fitter fitter(points, weights, efficiency);
  for (std::size_t index = 0; index < points.size(); ++index) conditionals_.push_back(fitter.fit(index));
}

double TriangularDensity::fitting_work(std::size_t dimension) {
  return static_cast<double>(dimension * (100 + std::min(dimension, leading_candidates + recent_candidates)));
}

std::vector<double> TriangularDensity::log_densities(const Columns& points) const {
  const double constant = -static_cast<double>(points.size()) * std::log(2 * std::numbers::pi) / 2;
  std::vector<double> sums(points[0].size(), constant);
  std::vector<double> residuals;
  for (std::size_t index = 0; index < points.size(); ++index) {
    const Conditional& own = conditionals_[index];
    residuals = points[index];
    for (const auto& [other, coefficient] : own.coefficients)
      add_scaled(points[other], -coefficient, residuals);
    const double precision = std::exp(-own.log_scale);
    for (std::size_t point = 0; point < sums.size(); ++point) {
      const double log_scale = own.log_scale_at(points[own.driver][point]);
      const double z =
          (residuals[point] - own.intercept) * (own.slope == 0 ? precision : std::exp(-log_scale));
      sums[point] -= z * z / 2 + log_scale;
    }
  }
  return sums;
}

void TriangularDensity::draw(RandomStream& random, std::span<double> x) const {
  random.fill_normal(x);
  for (std::size_t index = 0; index < x.size(); ++index) {
    const Conditional& own = conditionals_[index];
    x[index] = own.intercept + x[index] * std::exp(own.log_scale_at(x[own.driver]));
    for (const auto& [other, coefficient] : own.coefficients) x[index] += coefficient * x[other];
  }
}

}  // namespace dampc::sampler
