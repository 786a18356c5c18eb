// Moves a normal towards the posterior by regressing its log weights on a quadratic.
#pragma once

#include "approx/objective.hpp"

namespace dampc::sampler {

/// This is variational inference by natural gradients. Unlike importance sampling it learns from every draw
/// when the weights are very uneven, as those of a normal at the mode are in many dimensions. The result is
/// rather too narrow, and is meant as the start of `refine_fit`.
LocalNormal regress_normal(Objective& objective, LocalNormal normal, std::uint64_t seed);

}  // namespace dampc::sampler
