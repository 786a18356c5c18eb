// The Pareto k of a thousand draws has a standard error of 0.13, which is too much to tell 0.5 from 0 among
// many quantities. So the evidence comes from the spacings of Hill (1975), which are about three times as
// precise. If d(1) > d(2) > ... are the greatest distances from the median, the spacings i log(d(i) / d(i +
// 1)) are nearly independent and exponential. Their mean is k all along a tail that falls as a power, and it
// shrinks outwards along a lighter tail.
#include "diagnostics/tails.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "diagnostics/split_chains.hpp"
#include "diagnostics/weights.hpp"

namespace dampc {
namespace {

/// From this k on there is no variance.
constexpr double heavy_shape = 0.5;
constexpr double min_tail_ess = 100;
/// In units of their mean, no spacing counts for more than the first, and one beyond the second is the gap
/// before another mode. A power law has one such in a thousand.
constexpr double max_spacing = 4;
constexpr double min_gap = 7;

/// Takes every `stride`-th distance, so that the repeats and correlations of a chain are thinned away.
std::vector<double> spacings_of(std::span<const double> sorted, double stride, std::size_t count) {
  const double median = sorted[sorted.size() / 2];
  std::size_t low = 0;
  std::size_t high = sorted.size() - 1;
  double outer = 0;
  std::vector<double> spacings;
  for (std::size_t rank = 0, taken = 0; taken <= count; ++rank) {
    const double below = median - sorted[low];
    const double above = sorted[high] - median;
    below > above ? ++low : --high;
    if (static_cast<double>(rank + 1) < (static_cast<double>(taken) + 0.5) * stride) continue;
    const double distance = std::max(below, above);
    if (distance == 0) return {};
    if (taken > 0) spacings.push_back(static_cast<double>(taken) * std::log(outer / distance));
    outer = distance;
    ++taken;
  }
  return spacings;
}

double mean_spacing(std::span<const double> spacings) {
  return std::accumulate(spacings.begin(), spacings.end(), 0.0) / static_cast<double>(spacings.size());
}

/// The heaviest tail that counts as light. What lies beyond the median is generalised Pareto, and exponential
/// on both sides for a symmetric quantity. A skewed one, such as a lognormal or a gamma with a small shape,
/// comes to its light tail only far out, and is allowed a greater k.
class LightTail {
 public:
  explicit LightTail(std::span<const double> sorted) {
    const double median = sorted[sorted.size() / 2];
    const double below = median - sorted[sorted.size() / 10];
    const double above = sorted[sorted.size() - 1 - sorted.size() / 10] - median;
    const double skew = above + below > 0 ? std::abs(above - below) / (above + below) : 1;
    shape_ = std::max(0.4 * skew * skew, 1e-6);
    mass_ = 1 / std::min(1 + 2 * skew, 2.0);
  }

  /// Returns the mean spacing where this share of the draws lies further out.
  double spacing_at(double share) const { return -shape_ / std::expm1(shape_ * std::log(share / mass_)); }

 private:
  double shape_;
  /// The share of the draws on the sides that reach far, which is a half if only one does.
  double mass_;
};

/// A rare mode that is wide has large spacings where it begins, and small ones both inside and beyond that.
/// This compares four stretches by a likelihood ratio, with room for the drift that a skewed power law has.
bool is_mixture(std::span<const double> spacings) {
  constexpr std::size_t stretches = 4;
  const std::size_t length = spacings.size() / stretches;
  const double whole = mean_spacing(spacings.first(stretches * length));
  double log_ratio = 0;
  for (std::size_t stretch = 0; stretch < stretches; ++stretch)
    log_ratio += static_cast<double>(length) *
                 std::log(whole / mean_spacing(spacings.subspan(stretch * length, length)));
  return log_ratio > 6 + 0.04 * static_cast<double>(spacings.size()) &&
         mean_spacing(spacings.first(length / 2)) < whole;
}

double evidence_of(std::span<const double> sorted, double ess) {
  const auto count = static_cast<std::size_t>(std::min(3 * std::sqrt(ess), ess / 10));
  std::vector<double> spacings = spacings_of(sorted, static_cast<double>(sorted.size()) / ess, count);
  // The tail of a quantity with few values is mostly ties.
  if (spacings.empty() || 4 * std::ranges::count(spacings, 0.0) > 3 * std::ssize(spacings)) return 0;

  // A first estimate must not be swayed by the gaps that it is to find.
  double sum = 0;
  for (const double spacing : spacings) sum += std::min(spacing, 2 * max_spacing * heavy_shape);
  const double heavy = std::max(heavy_shape, sum / static_cast<double>(count));
  const LightTail light_tail(sorted);
  double evidence = 0;
  for (std::size_t index = 0; index < count; ++index) {
    const double light = light_tail.spacing_at(static_cast<double>(index + 1) / ess);
    if (light >= heavy) break;
    const double spacing =
        spacings[index] > min_gap * heavy ? 0 : std::min(spacings[index], max_spacing * heavy);
    evidence += spacing * (1 / light - 1 / heavy) - std::log(heavy / light);
  }
  return evidence > 0 && !is_mixture(spacings) ? evidence : 0;
}

}  // namespace

double tail_shape(std::span<const double> sorted, double ess_tail) {
  if (!(ess_tail > 0)) return undefined;
  const auto draws = static_cast<double>(sorted.size());
  const double efficiency = ess_tail / draws;
  const double wanted = std::ceil(draws > 225 ? 3 * std::sqrt(draws / efficiency) : draws / 5);
  const auto length = static_cast<std::size_t>(std::min(std::max(wanted, 5.0), draws / 2));
  if (length < 5) return undefined;
  std::vector<double> left(length);
  std::vector<double> right(length);
  const std::size_t first = sorted.size() - length;
  for (std::size_t index = 0; index < length; ++index) {
    left[index] = sorted[length] - sorted[length - 1 - index];
    right[index] = sorted[first + index] - sorted[first - 1];
  }
  return std::fmax(sampler::pareto_shape(left), sampler::pareto_shape(right));
}

Tails examine_tails(std::span<const double> sorted, double ess_tail) {
  const double ess = std::min(ess_tail, static_cast<double>(sorted.size()));
  if (!(ess >= min_tail_ess) || !std::isfinite(sorted.back() - sorted.front())) return {};
  const double evidence = evidence_of(sorted, ess);
  if (!(evidence > 0)) return {};
  // A probability that is nearly always tiny spans many powers of ten, and has a mean all the same.
  const double shape = tail_shape(sorted, ess_tail);
  return sorted.front() >= 0 && sorted.back() <= 1 && shape > 3 * heavy_shape ? Tails{}
                                                                              : Tails{evidence, shape};
}

}  // namespace dampc
