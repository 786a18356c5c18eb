#pragma once

#include <cstdint>
#include <cstring>
#include <initializer_list>
#include <span>
#include <string_view>

namespace dampc::record {

template <class Value>
std::string_view bytes_of(std::span<const Value> values) {
  return {reinterpret_cast<const char*>(values.data()), values.size_bytes()};
}

/// Returns the eight bytes at `offset`, which must all be there, as a little-endian number.
inline std::uint64_t word_at(std::string_view bytes, std::size_t offset) {
  std::uint64_t word = 0;
  std::memcpy(&word, &bytes[offset], sizeof word);
  return word;
}

/// Returns the 64-bit XXH3 hash.
std::uint64_t hash(std::string_view bytes, std::uint64_t seed = 0);

inline std::uint64_t hash_words(std::initializer_list<std::uint64_t> words) {
  return hash(bytes_of(std::span(words)));
}

/// Returns an id that differs between builds, and between CPUs or C libraries that may round differently.
std::uint64_t platform_id();

}  // namespace dampc::record
