// Finds out whether the chains were still on their way when they began to keep draws.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "core/vectors.hpp"

namespace dampc::sampler {

/// Compares each chain's first draws with all the chains' latest, in memory that does not grow with the
/// draws.
class TransientWatch {
 public:
  /// The watch reads the log density, and the values of a draw at these `slots`.
  TransientWatch(std::size_t chains, std::vector<std::size_t> slots);

  /// Call this for draw after draw, chain by chain.
  void add(std::size_t chain, std::int64_t draw, double log_density, std::span<const double> values);

  /// Returns whether a chain began far outside the range of the later half of the draws, and the earlier half
  /// distorts a mean or a spread. The number of draws in each chain must be a power of two.
  bool has_transient() const;

 private:
  struct Sums {
    double count = 0;
    double sum = 0;
    double squares = 0;
    double lowest = infinity;
    double highest = -infinity;

    void add(double value);
    void add(const Sums& other);
    double mean() const { return sum / count; }
    double variance() const { return squares / count - mean() * mean(); }
  };
  /// Values are taken relative to the first, so that their squares keep their digits.
  struct Column {
    double origin = 0;
    Sums earlier;
    Sums later;
    std::vector<Sums> openings;
  };

  std::vector<std::size_t> slots_;
  std::vector<Column> columns_;
};

}  // namespace dampc::sampler
