#pragma once

#include <cstdint>
#include <vector>

namespace dampc {

/// The numbers of one variable. A scalar has no dims and one value.
struct Array {
  std::vector<std::int64_t> dims;
  /// Says which of `ints` and `reals` holds the values.
  bool is_int = false;
  /// Whether the first index runs fastest, as when a table is read by column, and not the last.
  bool column_major = false;
  std::vector<std::int64_t> ints;
  std::vector<double> reals;
};

}  // namespace dampc
