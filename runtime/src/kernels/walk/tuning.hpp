// The proposal's scale and the order of stages, as functions of counts.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "kernels/walk/walk_rule.hpp"
#include "prefetch/step_counts.hpp"

namespace dampc::sampler {

/// Returns multipliers of the scale on both sides of 1, which show which way is better.
std::vector<double> tuning_multipliers();

/// Returns the factor on the scale (or the subchain's length, if the multipliers apply to that) that moves
/// further for each nominal second. The better the cheap stages screen, the lower the acceptance becomes.
double rescale_for_distance(const StepCounts& counts, const Proposal& proposal);

double rescale_for_acceptance(const MoveCounts& counts, double target);

/// Sorts each tier's split stages by rejections for each nominal second, most first. The counts are by stage.
void reorder_splits(WalkRule& rule, std::span<const std::int64_t> tested,
                    std::span<const std::int64_t> rejected);

}  // namespace dampc::sampler
