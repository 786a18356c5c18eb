// The COLUMNS of `--bind NAME=COLUMNS`.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "data/csv_layout.hpp"

namespace dampc {

enum class ItemKind { Plain, One, Levels, Dummies, Test };
enum class Comparison { Equal, NotEqual, LessEqual, GreaterEqual, Less, Greater };

/// One column of a variable, or for Dummies several.
struct ColumnItem {
  ItemKind kind = ItemKind::Plain;
  /// Its position in the table. One has none.
  std::size_t column = 0;
  Comparison comparison = Comparison::Equal;
  /// What a Test compares with.
  std::string operand;
};

/// Every part of `columns` that might be the name of a column.
std::vector<std::string> possible_names(const std::string& columns);

/// Expands ranges and finds names in the header. Throws an Error that says only what is wrong with the list.
std::vector<ColumnItem> resolve_columns(const std::string& columns, const CsvLayout& layout);

/// "column `age`", or "column 3" if it has no name.
std::string column_title(const CsvLayout& layout, std::size_t column);

}  // namespace dampc
