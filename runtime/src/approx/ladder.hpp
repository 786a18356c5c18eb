// Chooses the approximations that a ladder of subchains goes through, and the subchains' lengths.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

namespace dampc::sampler {

/// A chain's correlation with where it began falls by exp(-rate) at each step, which takes `cost` seconds.
struct Pace {
  double rate = 0;
  double cost = 0;

  /// Returns the nominal seconds of one effective draw.
  double cost_of_draw() const;
};

/// An approximation's nominal cost, and its log density at some draws.
struct Rung {
  double cost = 0;
  std::vector<double> values;
};

struct Ladder {
  /// Indices of the rungs, from the first to the last, and the length of the subchain on each but the last.
  std::vector<std::size_t> rungs;
  std::vector<int> lengths;
  Pace pace;
};

/// Returns the standard deviation of a - b, over the entries where both are finite.
double discrepancy(std::span<const double> a, std::span<const double> b);

/// Returns the fastest ladder. `first` is the pace on the first rung, where proposals are independent if
/// `leap` and else a walk's. Paces are computed, since a trial would cost solves on the last rung.
Ladder choose_ladder(std::span<const Rung> rungs, const Pace& first, bool is_independent);

}  // namespace dampc::sampler
