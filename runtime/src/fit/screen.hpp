// A fitted density as a surrogate.
#pragma once

#include "dampc/plan.hpp"
#include "fit/fit.hpp"
#include "sampling/amended.hpp"

namespace dampc::sampler {

/// In tier 0, below any of the model's.
ExtraTerm term_of(const Fit& fit);

/// Puts that term, which has this index, in a stage before the plan's first, and takes it from that one
/// again.
void put_in_front(Plan& plan, std::size_t term, double cost);

}  // namespace dampc::sampler
