// The proposal's scale and the order of stages, as functions of counts.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "walk/kernel.hpp"
#include "walk/tally.hpp"

namespace dampc::sampler {

/// Multipliers of the scale on both sides of 1, which show which way is better.
std::vector<double> tuning_ladder();

/// What to multiply the scale, or the length that the ladder is for, by to move further for each nominal
/// second. The better the cheap stages screen, the lower the acceptance rate that this leads to.
double rescale_for_distance(const Tally& tally, const Proposal& proposal);

double rescale_for_acceptance(const Tally::Rung& counts, double target);

/// Sorts each tier's split stages by rejections for each nominal second, most first. The counts are by stage.
void reorder_splits(Kernel& kernel, std::span<const std::int64_t> tested,
                    std::span<const std::int64_t> rejected);

}  // namespace dampc::sampler
