#include "data/csv_rows.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "dampc/error.hpp"
#include "data/text.hpp"

namespace dampc {

RowReader::RowReader(Input& input, const CsvLayout& layout, Bookmark start)
    : input_(input), layout_(layout), reader_(input, layout.separator, start) {}

bool RowReader::next(Record& row) {
  while (true) {
    const std::int64_t expected_line = count_ == 0 ? layout_.line_below_header : reader_.bookmark().line;
    if (!reader_.next(row)) return false;
    if (!square(row)) continue;
    if (repeats_header(row)) {
      headers_.add(row.start.line);
      continue;
    }
    if (row.start.line != expected_line) gaps_.add(expected_line);
    if (reader_.bookmark().line > row.start.line + 1 && swallows_rows(row)) swallowed_.add(row.start.line);
    ++count_;
    return true;
  }
}

/// Gives the row the table's width, or returns false for a comment. Cells may be left out or added at the end
/// only where they say nothing, since any other difference could be a shift of the whole row.
bool RowReader::square(Record& row) const {
  std::vector<Cell>& cells = row.cells;
  if (row.has_open_quote)
    throw Error(ErrorKind::Data, fmt::format("{}:{}: a quote is never closed", input_.name(), row.start.line),
                {input_.name(), static_cast<int>(row.start.line)});
  const std::size_t width = layout_.names.size();
  if (cells.size() == width) return true;
  if (!cells[0].is_quoted && (cells[0].raw == "#" || cells[0].raw.starts_with("# "))) return false;
  while (cells.size() > width && cells.back().raw.empty()) cells.pop_back();
  const std::size_t needed = layout_.value_columns.empty() ? 0 : layout_.value_columns.back() + 1;
  if (cells.size() > width || cells.size() < needed) {
    const char* const advice = cells.size() > width && layout_.separator == ','
                                   ? "; a number or text with a comma in it needs quotes"
                                   : "";
    throw Error(ErrorKind::Data,
                fmt::format("{}:{}: the row that begins {} has {}, but {} {}{}", input_.name(),
                            row.start.line, quote(cells[0].raw), counted(std::ssize(cells), "cell"),
                            layout_.has_header ? "the header has" : "other rows have", width, advice),
                {input_.name(), static_cast<int>(row.start.line)});
  }
  cells.resize(width);
  return true;
}

/// Files that were joined end to end have their header again. Where all is text, that may be a row of values.
bool RowReader::repeats_header(const Record& row) const {
  if (!layout_.has_header || !layout_.has_numbers) return false;
  return std::ranges::all_of(layout_.value_columns, [&](std::size_t column) {
    const Cell& cell = row.cells[column];
    if (cell.raw.empty()) return layout_.names[column].empty();
    if (cell.raw[0] >= '-' && cell.raw[0] <= '9' && column == layout_.value_columns[0]) return false;
    return cell.raw == layout_.names[column] || cell.text() == layout_.names[column];
  });
}

/// Two stray quotes in one column, such as ditto marks, make one cell of all the rows between them.
bool RowReader::swallows_rows(const Record& row) const {
  const std::int64_t marks = (reader_.bookmark().line - row.start.line - 1) * (std::ssize(row.cells) - 1);
  return marks > 0 && std::ranges::any_of(row.cells, [&](const Cell& cell) {
           return cell.is_quoted && std::ranges::count(cell.raw, layout_.separator) == marks;
         });
}

void RowReader::finish(std::vector<std::string>& warnings) const {
  const auto warn = [&](const Tally& tally, std::string_view text) {
    if (tally.count == 0) return;
    warnings.push_back(fmt::format("{}:{}: {}{}", input_.name(), tally.first_line, text,
                                   tally.count > 1 ? fmt::format(" ({} times in all)", tally.count) : ""));
  };
  // Some programs on Windows put an empty line after every row.
  const bool is_double_spaced = count_ > 3 && gaps_.count + 1 >= count_;
  if (layout_.names.size() == 1 && !is_double_spaced) {
    warn(gaps_,
         "an empty line is skipped, but in a file with one column it may be a missing cell; if so, write "
         "`NA`");
  }
  warn(headers_, "a row that repeats the header is skipped");
  warn(swallowed_, "a quoted cell takes in lines that look like rows; if they are, remove its quotes");
}

}  // namespace dampc
