#include "core/vectors.hpp"

namespace dampc::sampler {
namespace {

/// Adds the products of the four numbers at each of two places.
[[gnu::always_inline]] inline void add_products(const double* a, const double* b, Lanes& sums) {
  sums += *reinterpret_cast<const Lanes*>(a) * *reinterpret_cast<const Lanes*>(b);
}

}  // namespace

DAMPC_WIDE_SIMD void add_scaled_long(std::span<const double> source, double weight,
                                     std::span<double> target) {
  const std::size_t count = source.size();
#pragma omp simd
  for (std::size_t index = 0; index < count; ++index) target[index] += weight * source[index];
}

DAMPC_WIDE_SIMD double dot_long(std::span<const double> a, std::span<const double> b) {
  Lanes first = {};
  Lanes second = {};
  Lanes third = {};
  Lanes fourth = {};
  std::size_t index = 0;
  for (; index + 16 <= a.size(); index += 16) {
    add_products(&a[index], &b[index], first);
    add_products(&a[index + 4], &b[index + 4], second);
    add_products(&a[index + 8], &b[index + 8], third);
    add_products(&a[index + 12], &b[index + 12], fourth);
  }
  for (; index + 4 <= a.size(); index += 4) add_products(&a[index], &b[index], first);
  double rest = 0;
  for (; index < a.size(); ++index) rest += a[index] * b[index];
  first = (first + second) + (third + fourth);
  return rest + ((first[0] + first[2]) + (first[1] + first[3]));
}

}  // namespace dampc::sampler
