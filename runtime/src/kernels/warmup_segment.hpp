// The journal of the chains in warm-up.
#pragma once

#include <cstdint>
#include <functional>

#include "kernels/chain_set.hpp"

namespace dampc::sampler {

/// Takes the chains of a run that has a record to step `limit`. They jump as far as an earlier process got,
/// and `advance(pause)` does the rest. The end goes to the journal, and the way there to checkpoints.
void take_segment(const RunContext& context, ChainSet& chain_set, std::int64_t limit,
                  const std::function<void(const std::function<void()>&)>& advance);

}  // namespace dampc::sampler
