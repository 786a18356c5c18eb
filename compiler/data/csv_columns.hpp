// The COLUMNS of `--bind NAME=COLUMNS`.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "data/csv_layout.hpp"

namespace dampc {

enum class ItemKind { Plain, One, Levels, Dummies, Test };
enum class Comparison { Equal, NotEqual, LessEqual, GreaterEqual, Less, Greater };

bool holds(Comparison comparison, long double left, long double right);

/// One column of a variable, or for Dummies several.
struct ColumnItem {
  ItemKind kind = ItemKind::Plain;
  /// The column's position in the table. An item of the kind One has none.
  std::size_t column = 0;
  Comparison comparison = Comparison::Equal;
  /// The value that a Test compares with.
  std::string operand;
  /// The texts of Levels or Dummies in their order, if that is stated.
  std::vector<std::string> levels;
};

/// Returns every part of `columns` that might be the name of a column.
std::vector<std::string> possible_names(const std::string& columns);

/// Expands ranges and finds names in the header. Throws an Error that says only what is wrong with the list.
std::vector<ColumnItem> resolve_columns(const std::string& columns, const CsvLayout& layout);

/// Returns a `--bind` option for the shell, which numbers these texts of a column in this order.
std::string levels_option(const std::string& variable, const std::string& column,
                          const std::vector<std::string>& texts);

/// Returns "column `age`", or "column 3" if the column has no name.
std::string column_title(const CsvLayout& layout, std::size_t column);

}  // namespace dampc
