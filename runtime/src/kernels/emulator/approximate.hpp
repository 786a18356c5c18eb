// The emulator's own posterior, for a run that is stopped before it has enough exact draws.
#pragma once

#include <memory>
#include <vector>

#include "emulate/emulator.hpp"
#include "kernels/emulator/subchain.hpp"
#include "kernels/warmup.hpp"

namespace dampc::sampler {

/// Makes this the warm-up's approximation. `error` is its standard deviation in log density, where it was
/// checked.
void offer_approximation(Warmup& warmup, std::shared_ptr<const EmulatedDensity> density, Subchain kernel,
                         std::vector<std::vector<double>> starts, double error);

}  // namespace dampc::sampler
