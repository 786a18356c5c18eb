#include "kernels/walk/tuning.hpp"

#include <algorithm>
#include <cmath>

namespace dampc::sampler {
namespace {

constexpr double largest_change = 4;
/// A rarer move would leave too few moves for tuning, whatever it saved.
constexpr double min_acceptance = 0.01;

double acceptance(const MoveCounts& counts) {
  return static_cast<double>(counts.accepted) / static_cast<double>(counts.steps);
}

}  // namespace

std::vector<double> tuning_multipliers() { return {0.5, 0.71, 1, 1.41, 2}; }

double rescale_for_distance(const StepCounts& counts, const Proposal& proposal) {
  const std::vector<double>& multipliers = proposal.multipliers;
  const MoveCounts total = counts.total();
  if (total.accepted == 0) return total.steps < 20 ? 1 : 1 / largest_change;
  // The gain is a broad hump in the log of the scale. The centroid of its cube is near the top, and is far
  // steadier than the best kind of move.
  double weights = 0;
  double moment = 0;
  for (std::size_t index = 0; index < multipliers.size(); ++index) {
    const MoveCounts& kind = counts.moves[index];
    if (kind.accepted == 0) continue;
    const double weight = std::pow(kind.distance / total.distance * total.cost / kind.cost, 3);
    weights += weight;
    moment += weight * std::log(multipliers[index]);
  }
  const auto accepted = static_cast<double>(total.accepted);
  const double factor = std::exp(moment / weights * accepted / (accepted + 10));
  if (!std::isfinite(factor)) return 1;
  if (acceptance(total) > 0.85 && !proposal.multiplies_length) return largest_change;
  return acceptance(total) < min_acceptance ? std::min(factor, 0.7) : factor;
}

// The log of the rate falls about as the scale to the power 4/3.
double rescale_for_acceptance(const MoveCounts& counts, double target) {
  const double rate =
      (static_cast<double>(counts.accepted) + 1) / (static_cast<double>(counts.steps) + 1 / target);
  return std::clamp(std::pow(std::log(target) / std::log(rate), 0.75), 1 / largest_change, largest_change);
}

void reorder_splits(WalkRule& rule, std::span<const std::int64_t> tested,
                    std::span<const std::int64_t> rejected) {
  for (auto first = rule.order.begin(); first != rule.order.end();) {
    const Stage& leader = rule.plan[*first];
    const auto last = std::find_if(first + 1, rule.order.end(), [&](std::size_t stage) {
      return !leader.is_split || !rule.plan[stage].is_split || rule.plan[stage].tier != leader.tier;
    });
    double all_tested = 1;
    double all_rejected = 0;
    for (const std::size_t stage : std::span(first, last)) {
      all_tested += static_cast<double>(tested[stage]);
      all_rejected += static_cast<double>(rejected[stage]);
    }
    // A stage that has seldom been reached is taken to be like the others.
    constexpr double steps_to_trust = 20;
    std::ranges::stable_sort(first, last, std::greater{}, [&](std::size_t stage) {
      const double rate =
          (static_cast<double>(rejected[stage]) + steps_to_trust * all_rejected / all_tested) /
          (static_cast<double>(tested[stage]) + steps_to_trust);
      return rate / std::max(rule.plan[stage].cost, 1e-9);
    });
    first = last;
  }
}

}  // namespace dampc::sampler
