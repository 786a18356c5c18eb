#include "kernels/nuts/precision_law.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "core/vectors.hpp"

namespace dampc::sampler {
namespace {

constexpr std::size_t max_parents = 3;
/// A log precision with less variance than this needs no law, and a parent has to account for the second.
constexpr double min_law_variance = 0.03;
constexpr double min_explained = 0.004;
constexpr double max_log_odds = 12;
constexpr int law_iterations = 8;

/// The terms of a law are the log odds of its weight and of its damping, and then its powers.
constexpr std::size_t first_power = 2;
using LawTerms = std::array<double, first_power + max_parents>;

void subtract_mean(std::span<double> values) {
  const double mean = std::accumulate(values.begin(), values.end(), 0.0) / static_cast<double>(values.size());
  for (double& value : values) value -= mean;
}

/// Solves a positive definite system, of which the first `size` rows and columns count.
LawTerms solve_terms(std::array<LawTerms, LawTerms{}.size()> matrix, LawTerms right, std::size_t size) {
  for (std::size_t pivot = 0; pivot < size; ++pivot) {
    for (std::size_t row = 0; row < size; ++row) {
      if (row == pivot) continue;
      const double ratio = matrix[row][pivot] / matrix[pivot][pivot];
      add_scaled(matrix[pivot], -ratio, matrix[row]);
      right[row] -= ratio * right[pivot];
    }
  }
  for (std::size_t row = 0; row < size; ++row) right[row] /= matrix[row][row];
  return right;
}

/// A law on its way to the least squares of the log precision, which is free by a constant.
class LawFit {
 public:
  LawFit(std::span<const double> log_precisions, std::span<const std::vector<double>> deviations)
      : log_precisions_(log_precisions), deviations_(deviations) {
    evaluate();
  }

  double error() const { return dot(residuals_, residuals_) / static_cast<double>(residuals_.size()); }
  const std::vector<std::size_t>& parents() const { return parents_; }

  /// Returns the covariance of the residuals with what a new parent would do, over the sd of that.
  double strength_of(std::size_t candidate) const {
    double along = 0;
    double squares = 0;
    for (std::size_t point = 0; point < rates_.size(); ++point) {
      const double effect = rates_[point] * deviations_[candidate][point];
      along += effect * residuals_[point];
      squares += effect * effect;
    }
    return along / std::sqrt(squares * static_cast<double>(rates_.size()));
  }

  void add_parent(std::size_t parent, double power) {
    terms_[first_power + parents_.size()] = power;
    parents_.push_back(parent);
    descend(first_power + parents_.size());
  }

  /// Whole powers let many children share one exponential. A power may become 0.
  void round_powers() {
    for (double& power : std::span(terms_).subspan(first_power))
      power = std::clamp(std::round(power), -2.0, 2.0);
    descend(first_power);
  }

  PrecisionLaw law() const {
    PrecisionLaw law{.weight = 1 / (1 + std::exp(-terms_[0])), .damping = 1 / (1 + std::exp(-terms_[1]))};
    for (std::size_t index = 0; index < parents_.size(); ++index) {
      if (terms_[first_power + index] == 0) continue;
      law.parents.push_back(parents_[index]);
      law.powers.push_back(terms_[first_power + index]);
    }
    return law;
  }

 private:
  void evaluate() {
    const std::size_t count = log_precisions_.size();
    residuals_.resize(count);
    rates_.resize(count);
    for (std::vector<double>& slope : slopes_) slope.resize(count);
    const double rising_odds = std::exp(terms_[0]);
    const double damping_odds = std::exp(terms_[1]);
    for (std::size_t point = 0; point < count; ++point) {
      double exponent = 0;
      for (std::size_t index = 0; index < parents_.size(); ++index)
        exponent += terms_[first_power + index] * deviations_[parents_[index]][point];
      const double growth = std::exp(std::clamp(exponent, -40.0, 40.0));
      const double above = 1 + rising_odds * growth;
      const double below = 1 + damping_odds * growth;
      residuals_[point] = log_precisions_[point] - std::log(above / below);
      slopes_[0][point] = 1 - 1 / above;
      slopes_[1][point] = 1 / below - 1;
      rates_[point] = slopes_[0][point] + slopes_[1][point];
      for (std::size_t index = 0; index < parents_.size(); ++index)
        slopes_[first_power + index][point] = rates_[point] * deviations_[parents_[index]][point];
    }
    subtract_mean(residuals_);
    for (std::vector<double>& slope : slopes_) subtract_mean(slope);
  }

  /// Moves the first `size` terms by the method of Levenberg and Marquardt.
  void descend(std::size_t size) {
    evaluate();
    double caution = 0.1;
    for (int iteration = 0; iteration < law_iterations; ++iteration) {
      const LawTerms last = terms_;
      const double last_error = error();
      std::array<LawTerms, LawTerms{}.size()> matrix{};
      LawTerms right{};
      for (std::size_t row = 0; row < size; ++row) {
        for (std::size_t column = 0; column <= row; ++column)
          matrix[row][column] = matrix[column][row] = dot(slopes_[row], slopes_[column]);
        matrix[row][row] += caution * dot(residuals_, residuals_) + 1e-12;
        right[row] = dot(slopes_[row], residuals_);
      }
      const LawTerms change = solve_terms(matrix, right, size);
      for (std::size_t row = 0; row < size; ++row)
        terms_[row] = std::clamp(last[row] + std::clamp(change[row], -2.0, 2.0), -max_log_odds, max_log_odds);
      terms_[1] = std::min(terms_[0], terms_[1]);
      evaluate();
      if (error() < last_error) {
        if (last_error - error() < min_explained / 20) return;
        caution /= 4;
      } else {
        caution *= 20;
        terms_ = last;
        evaluate();
      }
    }
  }

  std::span<const double> log_precisions_;
  std::span<const std::vector<double>> deviations_;
  std::vector<std::size_t> parents_;
  LawTerms terms_ = {2, -5};
  /// At each point, these are the residual, and the law's derivatives by the exponent and by each term.
  std::vector<double> residuals_;
  std::vector<double> rates_;
  std::array<std::vector<double>, LawTerms{}.size()> slopes_;
};

}  // namespace

std::optional<PrecisionLaw> fit_precision_law(std::span<const double> log_precisions,
                                              std::span<const std::vector<double>> deviations,
                                              std::span<const std::size_t> candidates) {
  const auto count = static_cast<double>(log_precisions.size());
  const double mean = std::accumulate(log_precisions.begin(), log_precisions.end(), 0.0) / count;
  const double variance = dot(log_precisions, log_precisions) / count - mean * mean;
  if (!(variance > min_law_variance)) return std::nullopt;
  // The best of so many unrelated coordinates seldom explains this share.
  const double by_chance =
      -std::expm1(-(2 * std::log(static_cast<double>(candidates.size() + 1)) + 6) / count);
  LawFit fit(log_precisions, deviations);
  while (fit.parents().size() < max_parents && fit.error() > min_explained) {
    std::size_t parent = 0;
    double strength = 0;
    for (const std::size_t candidate : candidates) {
      const double own = std::ranges::count(fit.parents(), candidate) > 0 ? 0 : fit.strength_of(candidate);
      if (!(std::abs(own) > std::abs(strength))) continue;
      parent = candidate;
      strength = own;
    }
    const double needed = std::max(by_chance * fit.error(), min_explained);
    if (strength * strength < needed / 4) break;
    LawFit trial = fit;
    trial.add_parent(parent, std::copysign(1.5, strength));
    if (!(trial.error() < fit.error() - needed)) break;
    fit = std::move(trial);
  }
  if (fit.parents().empty()) return std::nullopt;
  fit.round_powers();
  PrecisionLaw law = fit.law();
  law.explained = variance - fit.error();
  // A scale that mostly varies for other reasons is no better for the law.
  if (law.parents.empty() || !(law.explained > variance / 2)) return std::nullopt;
  return law;
}

}  // namespace dampc::sampler
