// Chooses and tunes the moves of a whitened model by trial runs, which also show whether they are fast
// enough.
#pragma once

#include "kernels/latent/latent_kernel.hpp"
#include "kernels/warmup.hpp"

namespace dampc::sampler {

/// A run of the usual length takes about this many steps for each unit of autocorrelation time.
inline constexpr double steps_for_run = 1400;

struct MoveTrial {
  std::shared_ptr<const latent::Whitening> whitening;
  /// Only the recipe, the warp and the fit are read.
  LatentTuning tuning;
  /// This is the spread of the effects' log weights.
  double misfit = 0;
  bool meets_bounds = false;
  /// The globals have one mode.
  bool is_compact = true;
  /// An effective draw may take these nominal seconds.
  double max_cost = infinity;
};

/// The chains must have been started. Returns whether they are left with a kernel that is ready to sample.
bool tune_moves(Warmup& warmup, const MoveTrial& trial);

}  // namespace dampc::sampler
