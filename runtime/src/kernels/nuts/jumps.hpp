// Metropolis-Hastings moves between separate regions, which no trajectory crosses.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "core/archive.hpp"
#include "core/random.hpp"

namespace dampc::sampler {

/// A jump shifts and scales the coordinates in which the regions differ, and leaves the others (Green 2003).
/// Each point belongs to one region. A jump that lands outside the region that it aimed for is rejected, so
/// every other one is undone by the jump back, which is as likely to be chosen.
struct Jumps {
  std::vector<std::size_t> coordinates;
  /// For each region, these have a value for each of those coordinates.
  std::vector<std::vector<double>> centres;
  std::vector<std::vector<double>> scales;

  bool empty() const { return coordinates.empty(); }
  std::size_t region_of(std::span<const double> x) const;
  /// Moves x from one region to another, and returns the log of the Jacobian.
  double map(std::size_t from, std::size_t to, std::span<double> x) const;
  /// Moves x to another region at random. Returns the log of the Jacobian, or -Inf for a rejection.
  double propose(RandomStream& random, std::span<double> x) const;

  void serialize(const Archive& archive) {
    archive("coordinates", coordinates, "centres", centres, "scales", scales);
  }
  /// Returns whether jumps that were read back are sound in this dimension.
  bool suit(std::size_t dimension) const;
};

}  // namespace dampc::sampler
