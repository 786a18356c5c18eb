// Arithmetic on spans of doubles. The order of each sum depends on its length alone.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <span>
#include <vector>

/// Marks a definition that is compiled for AVX2 as well. Both forms give the same numbers. Clang would need
/// the mark on the declaration too, so it compiles only the plain form.
#if defined(__x86_64__) && !defined(__clang__)
#define DAMPC_WIDE_SIMD [[gnu::target_clones("avx2", "default")]]
#else
#define DAMPC_WIDE_SIMD
#endif

namespace dampc::sampler {

inline constexpr double infinity = std::numeric_limits<double>::infinity();

/// Four doubles that may lie anywhere in an array of doubles.
using Lanes [[gnu::vector_size(32), gnu::aligned(8), gnu::may_alias]] = double;

/// From this length on, wider registers repay a call of the next two functions.
inline constexpr std::size_t min_long_vector = 24;
void add_scaled_long(std::span<const double> source, double weight, std::span<double> target);
double dot_long(std::span<const double> a, std::span<const double> b);

/// target += weight * source.
inline void add_scaled(std::span<const double> source, double weight, std::span<double> target) {
  const std::size_t count = source.size();
  if (count >= min_long_vector) return add_scaled_long(source, weight, target);
#pragma omp simd
  for (std::size_t index = 0; index < count; ++index) target[index] += weight * source[index];
}

inline double dot(std::span<const double> a, std::span<const double> b) {
  if (a.size() >= min_long_vector) return dot_long(a, b);
  // There are four sums, since each addition must wait for the one before it.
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

/// Returns one row of a table whose rows of `length` values lie one after another.
template <class Values>
auto row_of(Values& values, std::size_t row, std::size_t length) {
  return std::span(values).subspan(row * length, length);
}

inline constexpr std::size_t cache_line = 64;

/// Makes a vector with spare room behind it, so that small vectors which different threads write at every
/// step do not share a cache line.
template <class T>
std::vector<T> padded(std::size_t size) {
  std::vector<T> values;
  values.reserve(size + 1 + 2 * cache_line / sizeof(T));  // NOLINT(bugprone-sizeof-expression)
  values.resize(size);
  return values;
}

}  // namespace dampc::sampler
