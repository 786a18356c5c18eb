// The prefetching strategies: guesses at whether a proposal will pass its costly stages.
#pragma once

#include <array>

#include "dampc/sample.hpp"

namespace dampc::sampler {

/// The evidence on a proposal that has passed the cheap stages.
struct Evidence {
  /// The uniform of the first costly stage.
  double uniform = 0.5;
  /// The log of the remaining acceptance ratio, as estimated from the cheap terms.
  double log_estimate = 0;
};

/// One chain's record of acceptances, which fades so that it follows the changes of warm-up.
class BranchPredictor {
 public:
  double chance(Prefetch strategy, const Evidence& evidence) const;

  /// Takes in a step that the chain really took.
  void learn(const Evidence& evidence, bool accepted);

  /// Returns the share of the chain's steps for which the strategy thought the other branch more likely.
  double miss_rate(Prefetch strategy) const;

  /// The strategies that could be the best. `Static` cannot beat `Rate`.
  static constexpr std::array contenders = {Prefetch::Uniform, Prefetch::Rate, Prefetch::Approx,
                                            Prefetch::Path};

 private:
  struct Count {
    double steps = 0;
    double accepted = 0;
  };
  static constexpr std::size_t bins = 16;
  static std::size_t bin(double uniform);

  Count all_;
  /// The steps whose estimated ratio was 1 or more.
  Count favoured_;
  std::array<Count, bins> by_uniform_{};
  std::array<double, contenders.size()> misses_{};
};

}  // namespace dampc::sampler
