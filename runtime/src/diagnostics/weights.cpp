#include "diagnostics/weights.hpp"

#include <algorithm>
#include <cmath>

#include "core/vectors.hpp"

namespace dampc::sampler {
namespace {

double count_positive(std::span<const double> log_weights) {
  return static_cast<double>(
      std::ranges::count_if(log_weights, [](double value) { return value > -infinity; }));
}

}  // namespace

std::vector<double> normalised(std::span<const double> log_weights, double power) {
  std::vector<double> weights(log_weights.size());
  const double top = std::ranges::max(log_weights);
  if (top == -infinity) return weights;
  double sum = 0;
  for (std::size_t index = 0; index < weights.size(); ++index) {
    if (log_weights[index] > -infinity) sum += weights[index] = std::exp(power * (log_weights[index] - top));
  }
  for (double& weight : weights) weight /= sum;
  return weights;
}

double efficiency_of(std::span<const double> log_weights, double power) {
  const std::vector<double> weights = normalised(log_weights, power);
  const double squares = dot(weights, weights);
  return squares > 0 ? 1 / (squares * static_cast<double>(weights.size())) : 0;
}

double power_for(std::span<const double> log_weights, double share, double most) {
  const double wanted = share * count_positive(log_weights) / static_cast<double>(log_weights.size());
  if (efficiency_of(log_weights, most) >= wanted) return most;
  double low = 1e-8;
  for (int round = 0; round < 10; ++round) {
    const double middle = std::sqrt(low * most);
    (efficiency_of(log_weights, middle) >= wanted ? low : most) = middle;
  }
  return low;
}

// This is the estimate of Zhang and Stephens (2009). It averages theta = -k / sigma over a grid, by its
// profile likelihood.
double pareto_shape(std::span<const double> excesses) {
  const auto count = static_cast<double>(excesses.size());
  const auto shape_at = [&](double theta) {
    double sum = 0;
    for (const double excess : excesses) sum += std::log1p(-theta * excess);
    return sum / count;
  };
  const double quartile = excesses[(excesses.size() + 2) / 4 - 1];
  const int points = 30 + static_cast<int>(std::sqrt(count));
  std::vector<double> thetas;
  std::vector<double> likelihoods;
  for (int point = 0; point < points; ++point) {
    const double theta = 1 / excesses.back() + (1 - std::sqrt(points / (point + 0.5))) / (3 * quartile);
    const double shape = shape_at(theta);
    thetas.push_back(theta);
    likelihoods.push_back(count * (std::log(-theta / shape) - shape - 1));
  }
  // Ten excesses' worth of belief in 0.5 steadies a short tail.
  return (count * shape_at(dot(normalised(likelihoods), thetas)) + 5) / (count + 10);
}

double pareto_k(std::span<const double> log_weights) {
  const double count = count_positive(log_weights);
  const double tail = std::ceil(std::min(count / 5, 3 * std::sqrt(count)));
  if (tail < 5) return infinity;
  std::vector<double> weights = normalised(log_weights);
  std::ranges::sort(weights);
  const std::span<double> excesses = std::span(weights).last(static_cast<std::size_t>(tail));
  const double threshold = weights[weights.size() - excesses.size() - 1];
  // Weights that hardly differ have no tail, and weights that have underflowed are all tail.
  if (excesses.back() <= threshold * (1 + 1e-9)) return 0;
  for (double& excess : excesses) excess -= threshold;
  const double shape = pareto_shape(excesses);
  return std::isfinite(shape) ? shape : infinity;
}

}  // namespace dampc::sampler
