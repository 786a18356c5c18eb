// Arithmetic on spans of doubles. The order of each sum depends on its length alone.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <span>

namespace dampc::sampler {

inline constexpr double infinity = std::numeric_limits<double>::infinity();

/// target += weight * source.
inline void add_scaled(std::span<const double> source, double weight, std::span<double> target) {
  const std::size_t count = source.size();
#pragma omp simd
  for (std::size_t index = 0; index < count; ++index) target[index] += weight * source[index];
}

inline double dot(std::span<const double> a, std::span<const double> b) {
  // Four sums, since each addition must wait for the one before it.
  double sums[4] = {};
  std::size_t index = 0;
  for (; index + 4 <= a.size(); index += 4) {
    for (std::size_t lane = 0; lane < 4; ++lane) sums[lane] += a[index + lane] * b[index + lane];
  }
  for (; index < a.size(); ++index) sums[0] += a[index] * b[index];
  return (sums[0] + sums[2]) + (sums[1] + sums[3]);
}

/// log(exp(a) + exp(b)).
inline double log_sum(double a, double b) {
  const double top = std::max(a, b);
  return std::min(a, b) == -infinity ? top : top + std::log1p(std::exp(-std::abs(a - b)));
}

/// One of the rows of `length` values that lie one after another.
template <class Values>
auto row_of(Values& values, std::size_t row, std::size_t length) {
  return std::span(values).subspan(row * length, length);
}

}  // namespace dampc::sampler
