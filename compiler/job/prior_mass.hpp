// The integral of a model's prior as it is written, which bounds make less or more than 1.
#pragma once

#include "analysis/bridge.hpp"
#include "dampc/job.hpp"

namespace dampc {

/// `points` are some draws of the posterior, in unconstrained coordinates. It calls no solver that only the
/// likelihood needs. Throws Error, and names the parameters, if the prior is improper or cannot be
/// integrated.
sampler::LogIntegral integrate_prior(const CompiledDensity& density,
                                     const std::vector<std::vector<double>>& points, const Options& options,
                                     const Hooks& hooks, std::vector<std::string>& warnings);

}  // namespace dampc
