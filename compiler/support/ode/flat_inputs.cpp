#include "support/ode/flat_inputs.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "support/ode/system.hpp"

namespace dampc::ode {
namespace {

std::int64_t int_in(const Slot& buffer, std::size_t index) {
  return std::bit_cast<std::int64_t>(static_cast<const double*>(buffer.data)[index]);
}

bool is_whole_within(double value, double low, double high) {
  return value >= low && value <= high && value == std::floor(value);
}

/// The largest int becomes 2^63 as a real, and must come back.
std::int64_t to_int(double value) {
  return value < 0x1p63 ? static_cast<std::int64_t>(value) : std::numeric_limits<std::int64_t>::max();
}

/// Returns the elements that a further argument uses. A real cannot overflow, whatever the dims are.
double count_in(const InputShape& shape, const Slot* buffers) {
  auto count = static_cast<double>(shape.count);
  for (const std::size_t dim : shape.dims)
    count *= std::max(static_cast<double>(int_in(buffers[dim], 0)), 0.0);
  return count;
}

}  // namespace

std::size_t FlatInputs::used(std::size_t input, const Slot* buffers) const {
  if (input < input::further) return static_cast<std::size_t>(buffers[input].length);
  return static_cast<std::size_t>(count_in(shapes_[input], buffers));
}

void FlatInputs::encode(const Slot* buffers, std::vector<double>& flat) const {
  flat.assign({static_cast<double>(buffers[input::initial_state].length),
               static_cast<double>(buffers[input::times].length)});
  for (std::size_t k = 0; k < shapes_.size(); ++k) {
    const std::size_t count = used(k, buffers);
    const auto* const reals = static_cast<const double*>(buffers[k].data);
    if (!shapes_[k].is_int) {
      flat.insert(flat.end(), reals, reals + count);
      continue;
    }
    for (std::size_t i = 0; i < count; ++i) flat.push_back(static_cast<double>(int_in(buffers[k], i)));
  }
}

bool FlatInputs::decode(std::span<const double> flat, std::vector<double>& memory,
                        std::span<Slot> buffers) const {
  if (flat.size() < header) return false;
  // As in any slot, there is room for a clamped index into an empty buffer.
  std::size_t room = flat.size();
  for (const InputShape& shape : shapes_)
    room += static_cast<std::size_t>(std::max<std::int64_t>(shape.capacity, 1));
  memory.assign(room, 0.0);
  double* next = memory.data();
  std::span<const double> rest = flat.subspan(header);
  for (std::size_t k = 0; k < shapes_.size(); ++k) {
    const InputShape& shape = shapes_[k];
    const double count = k == input::initial_state ? flat[0]
                         : k == input::times       ? flat[1]
                                                   : count_in(shape, buffers.data());
    if (!is_whole_within(count, 0, static_cast<double>(rest.size()))) return false;
    const auto used = static_cast<std::int64_t>(count);
    const std::int64_t length = shape.capacity < 0 ? used : shape.capacity;
    if (k < input::further ? used != length : used > length) return false;
    for (std::int64_t i = 0; i < used; ++i) {
      const double value = rest[static_cast<std::size_t>(i)];
      if (shape.is_int &&
          !is_whole_within(value, static_cast<double>(shape.low), static_cast<double>(shape.high)))
        return false;
      next[i] = shape.is_int ? std::bit_cast<double>(to_int(value)) : value;
    }
    buffers[k] = {next, length};
    next += std::max<std::int64_t>(length, 1);
    rest = rest.subspan(static_cast<std::size_t>(used));
  }
  return rest.empty();
}

}  // namespace dampc::ode
