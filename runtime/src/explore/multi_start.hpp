// Lets searches that each ask for a few points at a time fill a batch together.
#pragma once

#include <cstddef>
#include <functional>

#include "approx/objective.hpp"

namespace dampc::sampler {

/// Runs `task(index, own)` for each index below `count`, on a thread of its own. Whenever all the tasks wait
/// for values of `own.around`, `objective` evaluates the points as one request, in the order of the indices.
/// So nothing depends on timing, as long as the tasks change nothing that they share.
void run_multi_start(Objective& objective, std::size_t count,
                     const std::function<void(std::size_t index, Objective& own)>& task);

}  // namespace dampc::sampler
