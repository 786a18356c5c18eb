// Multilevel delayed acceptance: subchains on a fit, whose end points the posterior tests.
#pragma once

#include "approx/fit.hpp"
#include "kernels/warmup.hpp"

namespace dampc::sampler {

/// Hands the chains to subchains on the fit, tunes their length, and sets the thinning. Returns the squared
/// distance that they travel for each nominal second, in the posterior's standard deviations.
double tune_screen(Warmup& warmup, const Fit& fit);

}  // namespace dampc::sampler
