// From a guess at a test's log ratio to the chance that it passes.
#pragma once

#include <cstddef>
#include <deque>
#include <vector>

namespace dampc::sampler {

/// A guess at a log ratio.
struct RatioEstimate {
  /// The change in the trend between the two ends of the move.
  double rise = 0;
  /// The amount that the trend's error at the one known end, if any, would add to `rise`.
  double known_error = 0;
};

/// Learns how much of a known error to believe, and takes the rest to be like the latest misses.
class AcceptancePredictor {
 public:
  /// Returns a chance strictly between 0 and 1.
  double chance(const RatioEstimate& estimate, double log_uniform) const;

  /// `log_ratio` may be -Inf.
  void learn(const RatioEstimate& estimate, double log_ratio);
  /// Forgets all but the latest misses. Call this when the trend has changed.
  void forget_most();

 private:
  struct Miss {
    double known_error;
    double size;
  };
  void summarise();

  std::deque<Miss> latest_;
  std::size_t unsummarised_ = 0;
  double belief_ = 0.5;
  /// The misses less the believed part of their known errors, in ascending order.
  std::vector<double> remainders_;
};

}  // namespace dampc::sampler
