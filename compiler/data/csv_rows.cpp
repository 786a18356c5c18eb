#include "data/csv_rows.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "dampc/error.hpp"
#include "data/csv_columns.hpp"
#include "data/text.hpp"

namespace dampc {
namespace {

double value_of(const Cell& cell, DecimalMark mark) {
  const auto [point, comma] = readings_of(cell.text());
  const std::optional<std::string>& number = comma && (mark == DecimalMark::Comma || !point) ? comma : point;
  double value = 0;
  return number && parse_number(*number, value) == NumberFault::None ? value : NAN;
}

enum class Summary { None, Total, Mean };

/// By its first word, as in `Total (n = 40)`.
Summary summary_named(const Cell& cell) {
  constexpr auto totals = std::to_array<std::string_view>(
      {"total", "totals", "grand", "sum", "all", "overall", "summe", "gesamt", "somme", "totaal", "totale"});
  constexpr auto means = std::to_array<std::string_view>(
      {"mean", "average", "avg", "mittelwert", "moyenne", "media", "promedio"});
  const std::string word = loose_name(cell.raw.substr(0, cell.raw.find_first_of(" :(")));
  if (std::ranges::count(totals, word) > 0) return Summary::Total;
  return std::ranges::count(means, word) > 0 ? Summary::Mean : Summary::None;
}

struct ColumnSum {
  double sum = 0;
  double count = 0;
  int nonzero = 0;

  void add(double value) {
    if (std::isnan(value)) return;
    sum += value;
    ++count;
    nonzero = std::min(nonzero + (value != 0 ? 1 : 0), 3);
  }
};

}  // namespace

RowReader::RowReader(Input& input, const CsvLayout& layout)
    : input_(input), layout_(layout), reader_(input, layout.separator, layout.body) {}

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
    latest_[count_++ % latest_.size()] = row.start;
    return true;
  }
}

/// Gives the row the table's width, or returns false for a comment. Cells may be left out or added at the end
/// only where they say nothing, since any other difference could be a shift of the whole row.
bool RowReader::square(Record& row) const {
  std::vector<Cell>& cells = row.cells;
  if (row.has_open_quote)
    throw Error(fmt::format("{}:{}: a quote is never closed", input_.name(), row.start.line));
  const std::size_t width = layout_.names.size();
  if (cells.size() == width) return true;
  if (!cells[0].is_quoted && (cells[0].raw == "#" || cells[0].raw.starts_with("# "))) return false;
  while (cells.size() > width && cells.back().raw.empty()) cells.pop_back();
  const std::size_t needed = layout_.value_columns.empty() ? 0 : layout_.value_columns.back() + 1;
  if (cells.size() > width || cells.size() < needed) {
    const char* const advice = cells.size() > width && layout_.separator == ','
                                   ? "; a number or text with a comma in it needs quotes"
                                   : "";
    throw Error(fmt::format("{}:{}: the row that begins {} has {}, but {} {}{}", input_.name(),
                            row.start.line, quote(cells[0].raw), counted(std::ssize(cells), "cell"),
                            layout_.has_header ? "the header has" : "other rows have", width, advice));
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

/// A spreadsheet's totals would pass for one more observation. They are known by their values together with a
/// first cell or a label that no row above has.
void RowReader::refuse_summary(const Record& candidate) const {
  auto label = std::ranges::find_if(candidate.cells,
                                    [](const Cell& cell) { return summary_named(cell) != Summary::None; });
  const bool is_labelled = label != candidate.cells.end();
  if (!is_labelled) label = candidate.cells.begin();
  if (!is_labelled && !label->raw.empty()) return;

  std::vector<ColumnSum> sums(layout_.names.size());
  RowReader above(input_, layout_);
  for (Record row; above.next(row) && row.start.offset < candidate.start.offset;) {
    if (row.cells[label - candidate.cells.begin()].raw == label->raw) return;
    for (const std::size_t column : layout_.value_columns) {
      sums[column].add(value_of(row.cells[column], layout_.marks[column]));
    }
  }
  const bool is_mean = summary_named(*label) == Summary::Mean;
  for (const std::size_t column : layout_.value_columns) {
    const ColumnSum& sum = sums[column];
    const double shown = value_of(candidate.cells[column], layout_.marks[column]);
    if (shown == 0 || std::isinf(shown) || sum.count < 2 || (!is_labelled && sum.nonzero < 3)) continue;
    // Both are rounded for display, and a mean has few digits. With no label, chance must be ruled out.
    const double tolerance = is_mean ? 2e-2 : is_labelled ? 1e-3 : 1e-9;
    if (!(std::abs(sum.sum / (is_mean ? sum.count : 1) - shown) <= tolerance * std::abs(shown))) continue;
    throw Error(fmt::format("{}:{}: the row {} holds {}, as in {}, and is no observation; remove it",
                            input_.name(), candidate.start.line,
                            is_labelled ? quote(label->raw) : "with an empty first cell",
                            is_mean ? "means" : "totals", column_title(layout_, column)));
  }
}

void RowReader::finish(std::vector<std::string>& warnings) const {
  for (std::int64_t i = std::max<std::int64_t>(count_ - std::ssize(latest_), 2); i < count_; ++i) {
    Record row;
    RecordReader(input_, layout_.separator, latest_[i % latest_.size()]).next(row);
    if (square(row)) refuse_summary(row);
  }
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
