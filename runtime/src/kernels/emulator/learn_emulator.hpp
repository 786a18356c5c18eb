// Finds the modes of a model with costly solvers, and learns an emulator there.
#pragma once

#include "emulate/call_map.hpp"
#include "kernels/emulator/tuned_emulator.hpp"
#include "kernels/warmup.hpp"

namespace dampc::sampler {

struct Learnt {
  bool is_usable = false;
  /// The standard deviation of the error in log density.
  double error = 0;
};

/// If the emulator is usable, the chains then have a kernel that is ready to sample. Otherwise they start at
/// the modes that were found. `base` has every call of the model, and `rest` is the nominal seconds of the
/// model without them.
Learnt learn_emulator(Warmup& warmup, SolveStore& store, SolvedPoint base, CallMap map, double rest);

/// Hands the chains to the kernel that suits the emulator, and offers the emulator as the run's
/// approximation.
void start_kernel(Warmup& warmup, TunedEmulator tuned);

}  // namespace dampc::sampler
