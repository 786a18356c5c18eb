#include "kernels/nuts/cloud.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace dampc::sampler {
namespace {

constexpr std::size_t kept_draws = 8;

double excess_over(double value, double limit) { return std::max(value * value - limit * limit, 0.0); }

}  // namespace

Cloud::Cloud(const NutsWindow& window) : count_(static_cast<double>(window.log_densities.size())) {
  const std::size_t rows = window.log_densities.size();
  const std::size_t size = window.positions.size() / rows;
  means_ = variances_ = square_gradients_ = square_moves_ = std::vector<double>(size);
  for (std::size_t row = 0; row < rows; ++row) {
    add_scaled(row_of(window.positions, row, size), 1 / count_, means_);
    log_density_ += window.log_densities[row] / count_;
  }
  for (std::size_t row = 0; row < rows; ++row) {
    const std::span<const double> x = row_of(window.positions, row, size);
    const std::span<const double> before = row_of(window.positions, std::max<std::size_t>(row, 1) - 1, size);
    const std::span<const double> gradient = row_of(window.gradients, row, size);
    for (std::size_t index = 0; index < size; ++index) {
      variances_[index] += std::pow(x[index] - means_[index], 2) / (count_ - 1);
      square_moves_[index] += std::pow(x[index] - before[index], 2) / (count_ - 1);
      square_gradients_[index] += std::pow(gradient[index], 2) / count_;
    }
  }
  const std::size_t kept = std::min(rows, kept_draws);
  for (std::size_t draw = 0; draw < kept; ++draw) {
    const std::size_t row = rows - 1 - draw * rows / kept;
    const std::span<const double> x = row_of(window.positions, row, size);
    draws_.push_back({{x.begin(), x.end()}, window.log_densities[row]});
  }
}

double Cloud::spread(std::size_t index) const {
  return std::max(std::sqrt(variances_[index]), 1e-15 * std::abs(means_[index]) + 1e-300);
}

double Cloud::conditional_spread(std::size_t index) const {
  return std::fmin(1 / std::sqrt(square_gradients_[index]), 10 * spread(index));
}

double Cloud::autocorrelation_time(std::size_t index) const {
  return std::fmin(std::fmax(4 * variances_[index] / square_moves_[index] - 1, 1), count_);
}

// A walk that never turns back has an autocorrelation time of two thirds of its length.
double Cloud::likely_spread(std::size_t index) const {
  return spread(index) * (1 + 30 * std::pow(autocorrelation_time(index) / count_, 2));
}

bool Cloud::holds(const PhasePoint& point) const {
  const double rise = (point.log_density - log_density_) / log_density_noise(dimension());
  if (rise < -1 || rise > 0.5) return false;
  double excess = 0;
  for (std::size_t index = 0; index < dimension(); ++index) {
    excess += excess_over((point.position[index] - means_[index]) / likely_spread(index), 3) +
              excess_over(point.gradient[index] * conditional_spread(index), 5);
  }
  return excess < 7 + 0.05 * static_cast<double>(dimension());
}

bool Cloud::overlaps(const Cloud& other) const {
  double excess = 0;
  for (std::size_t index = 0; index < dimension(); ++index) {
    const double own = likely_spread(index);
    const double others = other.likely_spread(index);
    // A spike can lie in the middle of a slab.
    if (spread(index) > 20 * others || other.spread(index) > 20 * own) return false;
    excess += excess_over((means_[index] - other.means_[index]) / (own + others), 0.7);
  }
  return excess < 6 + 0.02 * static_cast<double>(dimension());
}

bool Cloud::differs(const Cloud& other, std::size_t index) const {
  const double noise =
      std::sqrt((2 * std::log(static_cast<double>(dimension())) + 4) *
                (autocorrelation_time(index) / count_ + other.autocorrelation_time(index) / other.count_));
  return std::abs(means_[index] - other.means_[index]) > noise * (spread(index) + other.spread(index)) / 2 ||
         std::abs(std::log(spread(index) / other.spread(index))) > noise;
}

void Cloud::add(const Cloud& other) {
  const double share = other.count_ / (count_ + other.count_);
  for (std::size_t index = 0; index < dimension(); ++index) {
    variances_[index] = std::lerp(variances_[index], other.variances_[index], share) +
                        share * (1 - share) * std::pow(means_[index] - other.means_[index], 2);
    means_[index] = std::lerp(means_[index], other.means_[index], share);
    square_gradients_[index] = std::lerp(square_gradients_[index], other.square_gradients_[index], share);
    square_moves_[index] = std::lerp(square_moves_[index], other.square_moves_[index], share);
  }
  log_density_ = std::lerp(log_density_, other.log_density_, share);
  count_ += other.count_;
}

Cloud::Estimate Cloud::log_mass_over(const Cloud& other) const {
  const double variance = 2.5 * (1 / count_ + 1 / other.count_);
  Estimate estimate{log_density_ - other.log_density_,
                    3 + 2 * std::sqrt(variance * static_cast<double>(dimension()))};
  for (std::size_t index = 0; index < dimension(); ++index) {
    const double log_ratio = std::log(conditional_spread(index) / other.conditional_spread(index));
    if (std::abs(log_ratio) < 2 * std::sqrt(variance)) continue;
    estimate.value += log_ratio;
    estimate.error += 0.1 * std::abs(log_ratio);
  }
  return estimate;
}

double log_density_noise(std::size_t dimension) { return 10 + 4 * std::sqrt(static_cast<double>(dimension)); }

double greatest_drift(std::span<const NutsWindow> windows) {
  const std::size_t rows = windows[0].log_densities.size() / 2;
  if (rows < 3) return 0;
  const std::size_t size = windows[0].positions.size() / windows[0].log_densities.size();
  const auto halves = static_cast<double>(2 * windows.size());
  std::vector<std::vector<double>> means;
  std::vector<double> overall(size);
  std::vector<double> within(size);
  for (std::size_t half = 0; half < 2 * windows.size(); ++half) {
    const auto row = [&](std::size_t index) {
      return row_of(windows[half / 2].positions, half % 2 * rows + index, size);
    };
    std::vector<double>& mean = means.emplace_back(size);
    for (std::size_t index = 0; index < rows; ++index)
      add_scaled(row(index), 1 / static_cast<double>(rows), mean);
    for (std::size_t index = 0; index < rows; ++index) {
      const std::span<const double> x = row(index);
      for (std::size_t each = 0; each < size; ++each) within[each] += std::pow(x[each] - mean[each], 2);
    }
    add_scaled(mean, 1 / halves, overall);
  }
  double greatest = 0;
  for (std::size_t each = 0; each < size; ++each) {
    double between = 0;
    for (const std::vector<double>& mean : means)
      between += std::pow(mean[each] - overall[each], 2) / (halves - 1);
    greatest = std::fmax(greatest, between * halves * static_cast<double>(rows - 1) / within[each]);
  }
  return greatest;
}

Jumps jumps_between(std::span<const Cloud* const> clouds) {
  Jumps jumps{.centres = std::vector<std::vector<double>>(clouds.size()), .scales = jumps.centres};
  for (std::size_t index = 0; index < clouds[0]->dimension(); ++index) {
    if (std::ranges::none_of(clouds, [&](const Cloud* cloud) { return cloud->differs(*clouds[0], index); }))
      continue;
    jumps.coordinates.push_back(index);
    for (std::size_t region = 0; region < clouds.size(); ++region) {
      jumps.centres[region].push_back(clouds[region]->means()[index]);
      jumps.scales[region].push_back(clouds[region]->spread(index));
    }
  }
  return jumps;
}

}  // namespace dampc::sampler
