#include "prefetch/acceptance_predictor.hpp"

#include <algorithm>
#include <cmath>

namespace dampc::sampler {
namespace {

constexpr std::size_t misses_remembered = 256;
constexpr std::size_t misses_kept_on_change = 24;
/// Beyond this a miss says no more about the weight of a known error.
constexpr double wild_miss = 10;

}  // namespace

double AcceptancePredictor::chance(const RatioEstimate& estimate, double log_uniform) const {
  const double margin = estimate.rise + belief_ * estimate.known_error - log_uniform;
  if (std::isnan(margin)) return 0.5;
  const auto passed = remainders_.end() - std::ranges::upper_bound(remainders_, -margin);
  // A miss of about 1 stands in for one observation.
  const double prior = std::clamp(0.5 + 0.5 * margin / (1 + std::abs(margin)), 0.01, 0.99);
  return (static_cast<double>(passed) + prior) / static_cast<double>(remainders_.size() + 1);
}

void AcceptancePredictor::learn(const RatioEstimate& estimate, double log_ratio) {
  if (!std::isfinite(estimate.rise + estimate.known_error)) return;
  latest_.push_back({.known_error = estimate.known_error, .size = log_ratio - estimate.rise});
  if (latest_.size() > misses_remembered) latest_.pop_front();
  if (++unsummarised_ > latest_.size() / 16) summarise();
}

void AcceptancePredictor::forget_most() {
  while (latest_.size() > misses_kept_on_change) latest_.pop_front();
  summarise();
}

void AcceptancePredictor::summarise() {
  unsummarised_ = 0;
  double along = 1e-6;
  double square = 2e-6;
  for (const Miss& miss : latest_) {
    const double known = std::clamp(miss.known_error, -wild_miss, wild_miss);
    along += known * std::clamp(miss.size, -wild_miss, wild_miss);
    square += known * known;
  }
  belief_ = std::clamp(along / square, 0.0, 1.0);
  remainders_.clear();
  for (const Miss& miss : latest_) remainders_.push_back(miss.size - belief_ * miss.known_error);
  std::ranges::sort(remainders_);
}

}  // namespace dampc::sampler
