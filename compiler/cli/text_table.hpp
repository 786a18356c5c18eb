// Tables and figures for people to read.
#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>
#include <string>
#include <vector>

#include "palette.hpp"

namespace dampc::command {

using Row = std::vector<std::string>;

/// Lines up the rows. The first `text_columns` columns are aligned left, and the others right.
std::string table_text(const std::vector<Row>& rows, std::size_t text_columns = 1);

Row heading_row(Row titles, const Palette& palette);

/// "12,345".
std::string count_text(std::int64_t count);
/// "1 chain", "4 chains".
std::string counted(std::int64_t count, const std::string& noun);

/// These give "-" for NaN.
std::string fixed_text(double value, int decimals);
/// Three significant digits, and all of those before the point.
std::string figure_text(double value);
/// "23.4%".
std::string percent_text(double fraction);
/// "250 ns", "1.20 ms", "35.0 s".
std::string duration_text(double seconds);

/// NaN if the denominator is 0.
template <typename Numerator, typename Denominator>
double ratio(Numerator numerator, Denominator denominator) {
  if (denominator == 0) return std::numeric_limits<double>::quiet_NaN();
  return static_cast<double>(numerator) / static_cast<double>(denominator);
}

}  // namespace dampc::command
