// Works out how a table was saved, from its first rows.
#pragma once

#include <string>
#include <vector>

#include "data/csv_records.hpp"
#include "data/input.hpp"
#include "data/number.hpp"

namespace dampc {

struct CsvLayout {
  char separator = ',';
  /// The place where the rows begin, below any titles and the header.
  Bookmark body;
  /// The line where the rows would begin but for empty lines.
  std::int64_t line_below_header = 0;
  bool has_header = false;
  /// Some cell of the first rows is a number.
  bool has_numbers = false;
  bool has_one_row = false;
  /// The name of each column. It is empty for row names, and for all columns if there is no header.
  std::vector<std::string> names;
  /// The decimal mark of each column. It is Unknown where a cell such as `1,234` could be read either way.
  std::vector<DecimalMark> marks;
  /// The columns that hold values: no row names, and none that lacks both a name and content.
  std::vector<std::size_t> value_columns;
  std::vector<std::string> warnings;
  /// How this layout reads a table that has several layouts, such as "if its first row is values".
  std::string manner;
  /// Only a declared size can speak for this layout.
  bool is_unlikely = false;
  /// This is the layout that the first rows alone would suggest.
  bool is_guess = true;
};

/// Detects the layout of a table whose columns are picked by name. `names` are the names that may be asked
/// for, and tell its header from title lines. Throws Error.
CsvLayout detect_named_layout(Input& input, const std::vector<std::string>& names);

/// Detects the layouts of a table that is read whole, as a variable of this rank. The table need not have a
/// header, and may then have several plausible layouts. Throws Error.
std::vector<CsvLayout> detect_whole_layouts(Input& input, int rank);

}  // namespace dampc
