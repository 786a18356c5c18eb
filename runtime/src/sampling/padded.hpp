#pragma once

#include <cstddef>
#include <vector>

namespace dampc::sampler {

inline constexpr std::size_t cache_line = 64;

/// A vector with spare room behind it, so that small ones which different threads write at every step do
/// not share a cache line.
template <class T>
std::vector<T> padded(std::size_t size) {
  std::vector<T> values;
  values.reserve(size + 1 + 2 * cache_line / sizeof(T));  // NOLINT(bugprone-sizeof-expression)
  values.resize(size);
  return values;
}

}  // namespace dampc::sampler
