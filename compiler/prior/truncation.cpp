#include "prior/truncation.hpp"

namespace dampc::prior {

double strictly_inside(double value, const Bounds& bounds) {
  constexpr double largest = 1e150;
  constexpr double min_gap = 1e-150;
  const auto [lower, upper] = bounds;
  value = std::clamp(value, -largest, largest);
  if (value - lower < min_gap) value = std::max(lower + min_gap, std::nextafter(lower, upper));
  if (upper - value < min_gap) value = std::min(upper - min_gap, std::nextafter(upper, lower));
  return lower < value && value < upper ? value : std::nan("");
}

/// With misses on both sides the interval is narrow, and the density is taken to be flat on it. Otherwise it
/// is in a tail, which is taken to be exponential, with the mean excess of the nearest misses for its scale.
double draw_beyond_misses(std::span<double> misses, const Bounds& bounds, Variates& random) {
  constexpr std::size_t nearest = 4;
  if (misses.size() <= nearest) return std::nan("");
  const auto [lower, upper] = bounds;
  std::ranges::sort(misses);
  const bool are_below = misses.back() < lower;
  if (!are_below && misses.front() < lower) return std::lerp(lower, upper, random.uniform());
  if (are_below) std::ranges::reverse(misses);
  double scale = 0;
  for (std::size_t k = 0; k < nearest; ++k) scale += std::abs(misses[k] - misses[nearest]) / nearest;
  // Misses that have all underflowed, or overflowed, tell nothing of the scale.
  if (!(scale > 0 && std::isfinite(scale))) scale = std::max(1.0, std::abs(are_below ? lower : upper));
  const double gap = -scale * std::log1p(random.uniform() * std::expm1((lower - upper) / scale));
  return are_below ? lower + gap : upper - gap;
}

double reflect_into(double value, const Bounds& bounds) {
  const auto [lower, upper] = bounds;
  if (lower <= value && value <= upper) return value;
  const double excess = value < lower ? lower - value : value - upper;
  const double gap = std::abs(std::remainder(excess, 2 * (upper - lower)));
  return value < lower ? lower + gap : upper - gap;
}

}  // namespace dampc::prior
