// The inputs of an ODE's solve as one list of numbers.
#pragma once

#include <cstdint>
#include <limits>
#include <span>
#include <vector>

#include "support/context.hpp"

namespace dampc::ode {

/// This holds what is known of one of the buffers that a solve reads.
struct InputShape {
  /// The buffer holds ints, which lie between these bounds.
  bool is_int = false;
  std::int64_t low = std::numeric_limits<std::int64_t>::min();
  std::int64_t high = std::numeric_limits<std::int64_t>::max();
  /// The buffer's length, or -1 if that varies.
  std::int64_t capacity = 1;
  /// A further argument uses this many elements, times the int in each of the earlier inputs in `dims`. The
  /// rest of its buffer is undefined.
  std::int64_t count = 1;
  std::vector<std::size_t> dims;
};

/// The list has the number of states and the number of times, and then the elements that each input uses,
/// with ints as reals.
class FlatInputs {
 public:
  /// The number of sizes before the first input.
  static constexpr std::size_t header = 2;

  explicit FlatInputs(std::vector<InputShape> shapes) : shapes_(std::move(shapes)) {}

  std::size_t inputs() const { return shapes_.size(); }
  /// Returns the number of elements that an input uses.
  std::size_t used(std::size_t input, const Slot* buffers) const;

  void encode(const Slot* buffers, std::vector<double>& flat) const;
  /// Makes a buffer for each input in `memory`. Returns false if no call could have given this list.
  bool decode(std::span<const double> flat, std::vector<double>& memory, std::span<Slot> buffers) const;

 private:
  std::vector<InputShape> shapes_;
};

}  // namespace dampc::ode
