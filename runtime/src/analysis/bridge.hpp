// The integral of a density, from draws of it, by bridge sampling.
#pragma once

#include <cstdint>
#include <optional>
#include <span>

#include "exec/monitor.hpp"

namespace dampc::sampler {

struct LogIntegral {
  double value = 0;
  double se = 0;
  /// The new evaluations of the density.
  std::int64_t evaluations = 0;
};

/// The chains are equally long, and have unconstrained coordinates as their `values`. Their `lp` is taken on
/// trust, so the density is evaluated only at new points: many if that is cheap, and otherwise as few as give
/// a fair error. Throws Error if the draws are too few.
LogIntegral bridge_sample(const RunContext& context, std::span<const KeptDraws> chains,
                          std::optional<std::int64_t> max_evaluations);

}  // namespace dampc::sampler
