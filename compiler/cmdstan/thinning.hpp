// From a run of several chains, of whatever length it needed, to the rows that CmdStan would have written.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "dampc/sample.hpp"

namespace dampc::cmdstan {

/// What a client asks of one of its chains, in iterations of NUTS.
struct ChainRequest {
  std::int64_t warmup = 0;
  std::int64_t samples = 0;
  std::int64_t thin = 1;

  std::size_t rows(std::int64_t iterations) const { return (iterations + thin - 1) / thin; }
};

/// Returns how far a run of `chains` must go under this method, for rows that are as good as NUTS's would be.
/// `own_thin` is the thinning that warm-up chose.
Goal goal_for(const ChainRequest& request, int chains, Method method, std::int64_t own_thin);

/// One row, which stands for the draws since the row before.
struct ThinnedRow {
  /// The row has the values of this draw.
  const KeptDraws* chain = nullptr;
  std::size_t draw = 0;
  /// These are the mean, the greatest, the sum and the greatest over those draws, so no divergence is lost.
  double accept_stat = 0;
  double tree_depth = 0;
  double leapfrog_steps = 0;
  double divergent = 0;
};

enum class RowOrder { ChainAfterChain, StepAfterStep };

/// Spaces `count` rows evenly over the draws, and repeats draws if they are fewer. A draw with no statistic
/// at `leapfrog_column` counts `steps_per_draw`. There must be some draws, unless `count` is 0.
std::vector<ThinnedRow> thin_to(std::size_t count, const std::vector<KeptDraws>& chains, RowOrder order,
                                std::size_t leapfrog_column, double steps_per_draw);

/// Returns a draw's statistic at this column, or the fallback if the method has fewer.
double statistic_of(const KeptDraws& chain, std::size_t draw, std::size_t column, double fallback);

}  // namespace dampc::cmdstan
