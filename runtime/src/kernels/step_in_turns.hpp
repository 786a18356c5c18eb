// `Kernel::drive` for a kernel whose chains each take a whole step by themselves.
#pragma once

#include "kernels/kernel.hpp"

namespace dampc::sampler {

/// Calls `take_step` with the index of each chain of the slice in turn, until the slice is over.
template <class TakeStep>
void step_in_turns(const Slice& slice, Chains chains, Monitor& monitor, const TakeStep& take_step) {
  for (bool goes_on = true; goes_on;) {
    goes_on = false;
    for (std::size_t index = slice.batch; index < chains.size(); index += slice.batches) {
      if (!chains[index]->is_short_of(slice.limit) || monitor.expired()) continue;
      take_step(index);
      goes_on = now() < slice.deadline;
    }
  }
}

}  // namespace dampc::sampler
