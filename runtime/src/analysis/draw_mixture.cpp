#include "analysis/draw_mixture.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <optional>

#include "core/vectors.hpp"

namespace dampc::sampler {
namespace {

using Parts = std::vector<DrawMixture::Part>;

constexpr std::size_t max_parts = 16;
/// No split is begun beyond this many multiplications.
constexpr double max_fitting_work = 2e9;
/// A part needs this many effective draws, and must gain this much in the mean log density.
constexpr double min_part_draws = 10;
constexpr double min_split_gain = 0.01;
/// Several modes in a row may need two splits before either gains anything.
constexpr int max_futile_splits = 2;
/// Every fourth stretch of so many draws is held out.
constexpr std::size_t held_stretch = 25;

/// Returns the mixture's log density at each point, and writes each part's share of it.
std::vector<double> mix_parts(const Parts& parts, const Columns& points, Columns* shares = nullptr) {
  std::vector<double> totals(points[0].size(), -infinity);
  for (const auto& [weight, density] : parts) {
    std::vector<double> own = density.log_densities(points);
    const double log_weight = std::log(weight);
    for (std::size_t point = 0; point < own.size(); ++point)
      totals[point] = log_sum(totals[point], own[point] += log_weight);
    if (shares != nullptr) shares->push_back(std::move(own));
  }
  if (shares == nullptr) return totals;
  for (std::vector<double>& share : *shares)
    std::ranges::transform(share, totals, share.begin(),
                           [](double own, double all) { return all > -infinity ? std::exp(own - all) : 0; });
  return totals;
}

/// Kurtosis less the square of skewness is 1 for two points, 3 for a normal, and small for any two modes.
/// Returns 1 for the points above the mean of the coordinate for which it is least, and 0 for the rest.
std::vector<double> sides_of(const Columns& points, std::span<const double> weights) {
  const double total = std::reduce(weights.begin(), weights.end());
  std::vector<double> sides(weights.size());
  double least = infinity;
  for (const std::vector<double>& column : points) {
    const double mean = dot(weights, column) / total;
    std::array<double, 3> moments{};
    for (std::size_t point = 0; point < column.size(); ++point) {
      const double shift = column[point] - mean;
      const double square = weights[point] / total * shift * shift;
      moments = {moments[0] + square, moments[1] + square * shift, moments[2] + square * shift * shift};
    }
    const double skewness = moments[1] * moments[1] / std::pow(moments[0], 3);
    // The excess is measured against that of a gamma distribution, so a rare far mode stands out too.
    const double unimodality = (moments[2] / (moments[0] * moments[0]) - skewness) / (3 + skewness / 2);
    if (!(unimodality < least)) continue;
    least = unimodality;
    std::ranges::transform(column, sides.begin(), [&](double value) { return value > mean ? 1.0 : 0.0; });
  }
  return sides;
}

/// Expectation-maximisation on one set of points.
class MixtureFitter {
 public:
  MixtureFitter(const Columns& points, double efficiency) : points_(points), efficiency_(efficiency) {}

  double work() const { return work_; }

  /// Fits a part to each vector of weights, but for those with too few draws.
  Parts fit(const Columns& weights) {
    Parts parts;
    double total = 0;
    for (const std::vector<double>& own : weights) {
      const double count = std::reduce(own.begin(), own.end());
      if (count * efficiency_ < min_part_draws && weights.size() > 1) continue;
      parts.push_back({count, TriangularDensity(points_, own, efficiency_)});
      total += count;
      work_ += static_cast<double>(own.size()) * TriangularDensity::fitting_work(points_.size());
    }
    for (DrawMixture::Part& part : parts) part.weight /= total;
    return parts;
  }

  Columns shares_of(const Parts& parts) const {
    Columns shares;
    mix_parts(parts, points_, &shares);
    return shares;
  }

  /// Fits two parts in the place of one, which has these shares of the points. They may fail.
  std::optional<Parts> split(Parts parts, std::size_t index, std::span<const double> shares) {
    constexpr int iterations = 5;
    Columns weights(2, sides_of(points_, shares));
    for (double& side : weights[1]) side = 1 - side;
    Parts halves;
    for (int iteration = 0; iteration < iterations; ++iteration) {
      if (iteration > 0) weights = shares_of(halves);
      for (std::vector<double>& own : weights)
        std::ranges::transform(own, shares, own.begin(), std::multiplies{});
      halves = fit(weights);
      if (halves.size() < 2) return std::nullopt;
    }
    for (DrawMixture::Part& half : halves) half.weight *= parts[index].weight;
    parts[index] = std::move(halves[0]);
    parts.push_back(std::move(halves[1]));
    return parts;
  }

 private:
  const Columns& points_;
  double efficiency_;
  double work_ = 0;
};

double mean_log_density(const Parts& parts, const Columns& points) {
  const std::vector<double> values = mix_parts(parts, points);
  return std::reduce(values.begin(), values.end()) / static_cast<double>(values.size());
}

/// Returns the mixture that suits the held points best, or nothing if that has only one part.
Parts grow_mixture(const Columns& taught, const Columns& held, double efficiency, Monitor& monitor) {
  MixtureFitter fitter(taught, efficiency);
  Parts parts = fitter.fit({std::vector(taught[0].size(), 1.0)});
  Parts best;
  double best_score = mean_log_density(parts, held);
  for (int futile = 0;
       futile < max_futile_splits && parts.size() < max_parts && fitter.work() < max_fitting_work;) {
    const Columns shares = fitter.shares_of(parts);
    Parts next;
    double highest = -infinity;
    for (std::size_t index = 0; index < parts.size(); ++index) {
      monitor.poll();
      std::optional<Parts> tried = fitter.split(parts, index, shares[index]);
      const double score = tried ? mean_log_density(*tried, taught) : -infinity;
      if (!(score > highest)) continue;
      highest = score;
      next = std::move(*tried);
    }
    if (!next.empty()) next = fitter.fit(fitter.shares_of(next));
    if (next.empty()) break;
    parts = std::move(next);
    ++futile;
    if (const double score = mean_log_density(parts, held); score > best_score + min_split_gain) {
      best = parts;
      best_score = score;
      futile = 0;
    }
  }
  return best;
}

}  // namespace

DrawMixture::DrawMixture(const Columns& points, double efficiency, Monitor& monitor) {
  const std::size_t count = points[0].size();
  MixtureFitter fitter(points, efficiency);
  // One split takes a dozen fits.
  if (count >= 4 * held_stretch &&
      12 * static_cast<double>(count) * TriangularDensity::fitting_work(points.size()) < max_fitting_work) {
    Columns taught(points.size());
    Columns held(points.size());
    for (std::size_t index = 0; index < points.size(); ++index) {
      for (std::size_t point = 0; point < count; ++point)
        (point / held_stretch % 4 == 3 ? held : taught)[index].push_back(points[index][point]);
    }
    parts_ = grow_mixture(taught, held, efficiency, monitor);
  }
  if (!parts_.empty()) parts_ = fitter.fit(fitter.shares_of(parts_));
  if (parts_.empty()) parts_ = fitter.fit({std::vector(count, 1.0)});
}

std::vector<double> DrawMixture::log_densities(const Columns& points) const {
  return mix_parts(parts_, points);
}

void DrawMixture::draw(RandomStream& random, std::span<double> x) const {
  double left = random.uniform();
  const auto picked = std::find_if(parts_.begin(), parts_.end() - 1,
                                   [&](const Part& part) { return (left -= part.weight) < 0; });
  picked->density.draw(random, x);
}

}  // namespace dampc::sampler
