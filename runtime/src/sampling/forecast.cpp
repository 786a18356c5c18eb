#include "sampling/forecast.hpp"

#include <algorithm>
#include <cmath>

namespace dampc::sampler {
namespace {

/// The paper's beta: the most that `Approx` trusts its estimate.
constexpr double most_estimated_chance = 0.9;
constexpr double steps_remembered = 4096;
/// How many steps of its own a bin needs to outweigh the overall rate.
constexpr double steps_to_trust_bin = 4;

}  // namespace

// Bins are finer near 0, where the chance changes fastest.
std::size_t Forecast::bin(double uniform) {
  return std::min(static_cast<std::size_t>(std::sqrt(uniform) * bins), bins - 1);
}

double Forecast::chance(Prefetch strategy, const Evidence& evidence) const {
  const double rate = (all_.accepted + 0.25) / (all_.steps + 1);
  switch (strategy) {
    case Prefetch::Static:
      return 0.5;
    case Prefetch::Uniform: {
      const Count& count = by_uniform_[bin(evidence.uniform)];
      return (count.accepted + steps_to_trust_bin * rate) / (count.steps + steps_to_trust_bin);
    }
    case Prefetch::Approx:
      return std::fmin(most_estimated_chance, std::exp(evidence.log_estimate));
    case Prefetch::Path:
      return evidence.uniform < std::exp(evidence.log_estimate) ? 1 : 0;
    default:
      return rate;
  }
}

void Forecast::learn(const Evidence& evidence, bool accepted) {
  for (std::size_t index = 0; index < contenders.size(); ++index) {
    if ((chance(contenders[index], evidence) > 0.5) != accepted) ++misses_[index];
  }
  for (Count* count : {&all_, &by_uniform_[bin(evidence.uniform)]}) {
    ++count->steps;
    if (accepted) ++count->accepted;
  }
  if (all_.steps < steps_remembered) return;
  const auto halve = [](Count& count) { count = {count.steps / 2, count.accepted / 2}; };
  halve(all_);
  std::ranges::for_each(by_uniform_, halve);
  for (double& misses : misses_) misses /= 2;
}

double Forecast::miss_rate(Prefetch strategy) const {
  return misses_.at(std::ranges::find(contenders, strategy) - contenders.begin()) / (all_.steps + 1);
}

}  // namespace dampc::sampler
