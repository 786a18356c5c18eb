// From a guess at a test's log ratio to the chance that it passes.
#pragma once

#include <cstddef>
#include <deque>
#include <vector>

namespace dampc::sampler {

/// A guess at a log ratio.
struct RatioEstimate {
  /// The rise of the trend.
  double rise = 0;
  /// What the trend's error at the one end that is known, if any, would add to that.
  double known_error = 0;
};

/// It learns how much of a known error to believe, and takes the rest to be like the latest misses.
class AcceptancePredictor {
 public:
  /// Strictly between 0 and 1.
  double chance(const RatioEstimate& estimate, double log_uniform) const;

  /// `log_ratio` may be -Inf.
  void learn(const RatioEstimate& estimate, double log_ratio);
  /// For when the trend has changed.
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
  /// What is left of each miss, in order of size.
  std::vector<double> remainders_;
};

}  // namespace dampc::sampler
