#include "prefetch/branch_predictor.hpp"

#include <algorithm>
#include <cmath>

namespace dampc::sampler {
namespace {

constexpr double steps_remembered = 4096;
/// The number of steps that a bin needs to outweigh the overall rate.
constexpr double steps_to_trust_bin = 4;

}  // namespace

// Bins are finer near 0, where the chance changes fastest.
std::size_t BranchPredictor::bin(double uniform) {
  return std::min(static_cast<std::size_t>(std::sqrt(uniform) * bins), bins - 1);
}

double BranchPredictor::chance(Prefetch strategy, const Evidence& evidence) const {
  const double rate = (all_.accepted + 0.25) / (all_.steps + 1);
  switch (strategy) {
    case Prefetch::Static:
      return 0.5;
    case Prefetch::Uniform: {
      const Count& count = by_uniform_[bin(evidence.uniform)];
      return (count.accepted + steps_to_trust_bin * rate) / (count.steps + steps_to_trust_bin);
    }
    case Prefetch::Approx: {
      // The cap is the beta that Banterle, Grazian and Robert leave open. No constant will do: the estimate
      // from a small share of the rows favours many steps that are nearly always rejected.
      const double cap = (favoured_.accepted + 1) / (favoured_.steps + 2);
      return std::fmin(cap, std::exp(evidence.log_estimate));
    }
    case Prefetch::Path:
      return evidence.uniform < std::exp(evidence.log_estimate) ? 1 : 0;
    default:
      return rate;
  }
}

void BranchPredictor::learn(const Evidence& evidence, bool accepted) {
  for (std::size_t index = 0; index < contenders.size(); ++index) {
    if ((chance(contenders[index], evidence) > 0.5) != accepted) ++misses_[index];
  }
  const auto add = [accepted](Count& count) {
    ++count.steps;
    if (accepted) ++count.accepted;
  };
  add(all_);
  add(by_uniform_[bin(evidence.uniform)]);
  if (evidence.log_estimate >= 0) add(favoured_);
  if (all_.steps < steps_remembered) return;
  const auto halve = [](Count& count) { count = {count.steps / 2, count.accepted / 2}; };
  halve(all_);
  halve(favoured_);
  std::ranges::for_each(by_uniform_, halve);
  for (double& misses : misses_) misses /= 2;
}

double BranchPredictor::miss_rate(Prefetch strategy) const {
  return misses_.at(std::ranges::find(contenders, strategy) - contenders.begin()) / (all_.steps + 1);
}

}  // namespace dampc::sampler
