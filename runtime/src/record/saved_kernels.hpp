// The tuned kernels, as a checkpoint holds them.
#pragma once

#include <optional>
#include <string>

#include "record/archive.hpp"
#include "sampling/basis.hpp"
#include "sampling/ensemble.hpp"

namespace dampc::record {

inline void transfer(Archive& archive, sampler::Basis& basis) { basis.transfer(archive); }

/// Reads what `Engine::save_kernel` wrote, and hands the chains to such an engine. Returns a warning if this
/// build divides the model into other terms, so that a walk had to give up its stages.
std::optional<std::string> start_saved_engine(Archive& archive, const sampler::Setting& setting,
                                              sampler::Ensemble& ensemble);

}  // namespace dampc::record
