#include "record/archive.hpp"

#include <bit>
#include <cstring>

namespace dampc::record {

static_assert(std::endian::native == std::endian::little, "records are little-endian");

void Archive::require(bool holds, const char* otherwise) const {
  if (is_reading_ && !holds) throw Damage(otherwise);
}

void Archive::raw(void* bytes, std::size_t size) {
  if (size == 0) return;
  if (!is_reading_) {
    bytes_.append(static_cast<const char*>(bytes), size);
    return;
  }
  require(size <= rest_.size(), "it ends too soon");
  std::memcpy(bytes, rest_.data(), size);
  rest_.remove_prefix(size);
}

std::size_t Archive::length(std::size_t size, std::size_t each) {
  one(size);
  require(size <= rest_.size() / each, "a length goes beyond its end");
  return size;
}

void Archive::fixed(std::size_t size) {
  std::size_t saved = size;
  one(saved);
  require(saved == size, "a length does not suit the model");
}

void Archive::fixed(std::span<double> values) {
  fixed(values.size());
  raw(values.data(), values.size_bytes());
}

void Archive::computed(double& value) {
  double saved = value;
  one(saved);
  if (is_native_) value = saved;
}

void Archive::one(std::string& text) {
  text.resize(length(text.size(), 1));
  raw(text.data(), text.size());
}

void Archive::one(std::vector<double>& values) {
  values.resize(length(values.size(), sizeof(double)));
  raw(values.data(), values.size() * sizeof(double));
}

}  // namespace dampc::record
