#include "kernels/nuts/jumps.hpp"

#include <algorithm>
#include <cmath>

#include "core/vectors.hpp"

namespace dampc::sampler {

std::size_t Jumps::region_of(std::span<const double> x) const {
  std::size_t nearest = 0;
  double highest = -infinity;
  for (std::size_t region = 0; region < centres.size(); ++region) {
    double log_density = 0;
    for (std::size_t index = 0; index < coordinates.size(); ++index) {
      const double z = (x[coordinates[index]] - centres[region][index]) / scales[region][index];
      log_density -= z * z / 2 + std::log(scales[region][index]);
    }
    if (log_density > highest) nearest = region;
    highest = std::max(highest, log_density);
  }
  return nearest;
}

double Jumps::map(std::size_t from, std::size_t to, std::span<double> x) const {
  double log_jacobian = 0;
  for (std::size_t index = 0; index < coordinates.size(); ++index) {
    const double ratio = scales[to][index] / scales[from][index];
    double& value = x[coordinates[index]];
    value = centres[to][index] + ratio * (value - centres[from][index]);
    log_jacobian += std::log(ratio);
  }
  return log_jacobian;
}

double Jumps::propose(RandomStream& random, std::span<double> x) const {
  const std::size_t from = region_of(x);
  const std::size_t to = (from + 1 + random.word() % (centres.size() - 1)) % centres.size();
  const double log_jacobian = map(from, to, x);
  return region_of(x) == to ? log_jacobian : -infinity;
}

bool Jumps::suit(std::size_t dimension) const {
  const auto is_whole = [&](const std::vector<double>& values) {
    return values.size() == coordinates.size();
  };
  return empty() || (std::ranges::max(coordinates) < dimension && centres.size() > 1 &&
                     scales.size() == centres.size() && std::ranges::all_of(centres, is_whole) &&
                     std::ranges::all_of(scales, is_whole));
}

}  // namespace dampc::sampler
