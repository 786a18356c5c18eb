// The proposals of the method `fit`.
#pragma once

#include <cstdint>
#include <memory>
#include <span>

#include "fit/fit.hpp"
#include "flow/course.hpp"

namespace dampc::sampler {

bool is_bypass_step(RandomKey key, std::int64_t step);

/// A draw from the fit, or for a bypass step a random walk's move from `from`.
void propose_from_fit(const Fit& fit, const Turn& turn, bool bypasses, std::span<const double> from,
                      std::span<double> to, std::span<double> scratch);

/// The fit must outlive it. `whole` holds every term.
std::unique_ptr<Course> course_of(const Fit& fit, const Stage& whole);

}  // namespace dampc::sampler
