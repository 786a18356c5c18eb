// Counts of a random walk's committed steps. They are the same however the steps were prefetched.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "walk/kernel.hpp"

namespace dampc::sampler {

struct Passage {
  std::int64_t tested = 0;
  std::int64_t passed = 0;
};

struct Tally {
  struct Rung {
    std::int64_t steps = 0;
    std::int64_t accepted = 0;
    /// The squared lengths of the accepted moves, and nominal seconds.
    double distance = 0;
    double cost = 0;
    Rung& operator+=(const Rung& other);
  };
  /// By rung of the proposal's ladder, and for the steps that bypass the surrogates.
  std::vector<Rung> rungs;
  Rung bypass;
  /// By stage of the plan: the other steps that ended there, and the tests inside subchains.
  std::vector<std::int64_t> rejected;
  std::vector<Passage> substeps;

  /// All zeros.
  explicit Tally(const Kernel& kernel);
  Tally& operator+=(const Tally& other);
  /// Of the rungs.
  Rung total() const;
  /// By stage, when they were tested in this order.
  std::vector<Passage> passages(const std::vector<std::size_t>& order) const;
};

}  // namespace dampc::sampler
