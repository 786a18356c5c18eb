#include "data/given.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "dampc/error.hpp"
#include "data/memory.hpp"
#include "data/number.hpp"
#include "data/text.hpp"

namespace dampc {
namespace {

std::string bracketed(const Dims& numbers, std::int64_t base) {
  std::string text;
  for (const std::int64_t number : numbers)
    text += fmt::format("{}{}", text.empty() ? "" : ", ", number + base);
  return fmt::format("[{}]", text);
}

}  // namespace

std::string element_text(const Array& array, std::size_t offset) {
  return array.is_int ? std::to_string(array.ints[offset]) : number_text(array.reals[offset]);
}

void reserve_elements(Array& array, std::size_t count, const std::string& name) {
  if (count > memory_limit() / sizeof(double)) {
    throw Error(fmt::format("the data for `{}` needs {}", name, memory_shortfall(count * sizeof(double))));
  }
  if (array.is_int) {
    array.ints.reserve(count);
  } else {
    array.reals.reserve(count);
  }
}

std::optional<std::size_t> count_of(const Dims& dims) {
  constexpr std::int64_t limit = std::int64_t{1} << 40;
  std::int64_t product = 1;
  for (const std::int64_t size : dims) {
    if (size < 0 || size > limit / product) return std::nullopt;
    product *= std::max<std::int64_t>(size, 1);
  }
  return std::ranges::count(dims, 0) > 0 ? 0 : product;
}

Dims indices_at(const Array& array, std::size_t offset) {
  const std::size_t rank = array.dims.size();
  Dims indices(rank);
  auto rest = static_cast<std::int64_t>(offset);
  for (std::size_t i = 0; i < rank; ++i) {
    const std::size_t axis = array.column_major ? i : rank - 1 - i;
    indices[axis] = rest % array.dims[axis];
    rest /= array.dims[axis];
  }
  return indices;
}

std::size_t matching_offset(const Array& from, std::size_t offset, bool column_major) {
  const std::size_t rank = from.dims.size();
  if (from.column_major == column_major || rank < 2) return offset;
  // The fastest index of one order is the slowest of the other.
  std::size_t other = 0;
  for (std::size_t i = 0; i < rank; ++i) {
    const auto size = static_cast<std::size_t>(from.dims[from.column_major ? i : rank - 1 - i]);
    other = other * size + offset % size;
    offset /= size;
  }
  return other;
}

std::string element_name(const std::string& name, const Dims& indices) {
  return fmt::format("`{}{}`", name, indices.empty() ? "" : bracketed(indices, 1));
}

std::string shape_phrase(const Dims& dims) {
  if (dims.empty()) return "is a single number";
  return dims.size() == 1 ? fmt::format("has {}", counted(dims[0], "element"))
                          : fmt::format("has sizes {}", bracketed(dims, 0));
}

bool fit_shape(Array& array, const Dims& declared) {
  const Dims& dims = array.dims;
  const bool is_single = element_count(array) == 1 && count_of(declared) == 1;
  // Nested lists cannot show the sizes that follow a zero.
  const bool is_cut_short = !dims.empty() && dims.back() == 0 && dims.size() <= declared.size() &&
                            std::equal(dims.begin(), dims.end(), declared.begin());
  const bool is_empty = dims == Dims{0} && count_of(declared) == 0;
  if (dims != declared && !is_single && !is_cut_short && !is_empty) return false;
  array.dims = declared;
  return true;
}

}  // namespace dampc
