// The threads and the deadline for work on a model that runs no chains.
#pragma once

#include <functional>

#include "exec/monitor.hpp"

namespace dampc::sampler {

/// Calls `body` on thread 0 of a new team. Of the hooks it uses the stop and `print`. Throws Abandoned on a
/// stop or at the time limit.
void with_context(const Density& density, const Options& options, const Hooks& hooks,
                  const std::function<void(const RunContext&)>& body);

/// Throws the outcome as an Error, with its position, if it is a fault of the model.
void throw_if_failed(const Outcome& outcome);

}  // namespace dampc::sampler
