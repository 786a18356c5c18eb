// Keeps draws within an interval.
#pragma once

#include <algorithm>
#include <array>

#include "dampc/builder.hpp"
#include "prior/variates.hpp"

namespace dampc::prior {

inline constexpr std::size_t max_tries = 32;

/// Moves a value that has overflowed, or has rounded to a bound, just far enough to have a finite coordinate
/// and a finite square. Returns NaN if it is not then strictly inside the bounds.
double strictly_inside(double value, const Bounds& bounds);

/// Returns a value that is about where the truncated distribution lies, given draws that all missed the
/// bounds.
double draw_beyond_misses(std::span<double> misses, const Bounds& bounds, Variates& random);

/// Returns the first result of `draw` that is within the bounds, or else one from `draw_beyond_misses`. The
/// result is NaN if all the draws are.
template <class Draw>
double draw_within(const Bounds& bounds, Variates& random, const Draw& draw) {
  std::array<double, max_tries> misses;
  std::size_t count = 0;
  for (std::size_t tries = 0; tries < max_tries; ++tries) {
    const double value = draw();
    if (bounds.lower <= value && value <= bounds.upper) return strictly_inside(value, bounds);
    if (!std::isnan(value)) misses[count++] = value;
  }
  return strictly_inside(draw_beyond_misses(std::span(misses).first(count), bounds, random), bounds);
}

/// Mirrors a value in the bounds until it lies between them.
double reflect_into(double value, const Bounds& bounds);

}  // namespace dampc::prior
