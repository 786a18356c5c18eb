#include "driver/choose_tiers.hpp"

#include <algorithm>

namespace dampc {

int estimated_tier(double seconds) {
  return seconds <= max_cheap_cost ? 1 : seconds <= tier_ratio * max_cheap_cost ? 2 : 3;
}

std::vector<int> choose_tiers(const std::vector<ir::Factor>& factors, const std::vector<double>& costs) {
  std::vector<int> tiers(factors.size());
  for (std::size_t top = 0; top < factors.size(); ++top) {
    if (factors[top].is_surrogate()) continue;
    std::vector<std::size_t> ladder = {top};
    while (const auto next = factors[ladder.back()].syntax->surrogate) ladder.push_back(*next);
    // First the lowest tiers that would do. The front end has made sure that these rise.
    int below = 0;
    for (std::size_t rung = ladder.size(); rung-- > 0;) {
      const std::vector<ast::TierShare>& declared = factors[ladder[rung]].syntax->tiers;
      below = tiers[ladder[rung]] = declared.empty() ? below + 1 : declared.back().tier;
    }
    int above = ast::highest_tier + 1;
    for (const std::size_t factor : ladder) {
      if (factors[factor].syntax->tiers.empty())
        tiers[factor] = std::clamp(estimated_tier(costs[factor]), tiers[factor], above - 1);
      above = tiers[factor];
    }
  }
  return tiers;
}

}  // namespace dampc
