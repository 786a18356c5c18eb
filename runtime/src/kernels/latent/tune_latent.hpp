// The warm-up of a model with latent effects, which finds out on the way whether whitening them pays.
#pragma once

#include "kernels/warmup.hpp"

namespace dampc::sampler {

enum class LatentUse {
  /// A plain regression is left to a fit of all its parameters.
  IfHierarchical,
  IfItPays,
  Always,
};

struct LatentVerdict {
  enum class Kind { None, NoMode, HasMore, PoorFit, TooSlow, Pays };
  Kind kind = Kind::None;
  std::size_t globals = 0;
  std::size_t effects = 0;
  bool are_normal = false;
  FitReport fit;
};

/// If it `Pays`, the chains have a kernel that is ready to sample. Otherwise they have not left their starts.
LatentVerdict try_latent(Warmup& warmup, LatentUse use);

/// Returns a clause, which is empty for `None`.
std::string explain(const LatentVerdict& verdict);

}  // namespace dampc::sampler
