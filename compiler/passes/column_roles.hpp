// What a row's summand is as a function of the row's data.
#pragma once

#include <optional>
#include <vector>

#include "ir/row_sum.hpp"

namespace dampc::passes {

/// Divides a table's columns so that, among rows with equal `keys` and at any one point, the summand is a
/// polynomial of the second degree in `quadratic`, plus one of the first in `linear`. The row's checks depend
/// on the keys alone, but for those that an affine function of the other columns is finite, or is a number.
struct ColumnRoles {
  std::vector<std::int64_t> keys;
  std::vector<std::int64_t> linear;
  std::vector<std::int64_t> quadratic;
};

/// The sum must run in lanes. Returns nothing if a row depends on its own number, and not only on its
/// columns.
std::optional<ColumnRoles> find_column_roles(const ir::RowSum& sum);

}  // namespace dampc::passes
