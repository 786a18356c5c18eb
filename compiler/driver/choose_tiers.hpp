#pragma once

#include <vector>

#include "ir/model.hpp"

namespace dampc {

/// Every test of its own loses some proposals, so a factor leaves the first tier only when it costs far more
/// than a step of the sampler does. Each further tier is `tier_ratio` times costlier.
inline constexpr double max_cheap_cost = 5e-6;
inline constexpr double tier_ratio = 30;

int estimated_tier(double seconds);

/// The tier in which each factor ends: the highest that it declares, or else one that suits its cost in
/// seconds and lies between its own surrogate and what it stands for.
std::vector<int> choose_tiers(const std::vector<ir::Factor>& factors, const std::vector<double>& costs);

}  // namespace dampc
