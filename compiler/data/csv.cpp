#include "data/csv.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "dampc/error.hpp"
#include "data/text.hpp"

namespace dampc {
namespace {

std::vector<std::size_t> used_columns(const std::vector<ColumnRequest>& requests) {
  std::set<std::size_t> used;
  for (const ColumnRequest& request : requests) {
    for (const ColumnItem& item : request.items) {
      if (item.kind != ItemKind::One) used.insert(item.column);
    }
  }
  return {used.begin(), used.end()};
}

/// Gives the row the table's width, or returns false for a comment. Cells may be left out or added at the end
/// only where they say nothing, since any other difference could be a shift of the whole row.
bool square_row(Record& row, const Input& input, const CsvLayout& layout) {
  std::vector<Cell>& cells = row.cells;
  if (row.has_open_quote)
    throw Error(fmt::format("{}:{}: a quote is never closed", input.name(), row.start.line));
  const std::size_t width = layout.names.size();
  if (cells.size() == width) return true;
  if (!cells[0].is_quoted && (cells[0].raw == "#" || cells[0].raw.starts_with("# "))) return false;
  while (cells.size() > width && cells.back().raw.empty()) cells.pop_back();
  const std::size_t needed = layout.value_columns.empty() ? 0 : layout.value_columns.back() + 1;
  if (cells.size() > width || cells.size() < needed) {
    const char* const advice = cells.size() > width && layout.separator == ','
                                   ? "; a number or text with a comma in it needs quotes"
                                   : "";
    throw Error(fmt::format("{}:{}: the row that begins {} has {}, but {} {}{}", input.name(), row.start.line,
                            quote(cells[0].raw), counted(std::ssize(cells), "cell"),
                            layout.has_header ? "the header has" : "other rows have", width, advice));
  }
  cells.resize(width);
  return true;
}

double value_of(const Cell& cell, DecimalMark mark) {
  const auto [point, comma] = readings_of(cell.text());
  const std::optional<std::string>& number = comma && (mark == DecimalMark::Comma || !point) ? comma : point;
  double value = 0;
  return number && parse_number(*number, value) == NumberFault::None ? value : 0;
}

/// A spreadsheet's totals would pass for one more observation. They are known by a label and a sum together.
void refuse_totals(const Record& last, Input& input, const CsvLayout& layout) {
  const std::set<std::string> labels = {"total", "totals", "total:", "grand total", "sum",   "all",
                                        "summe", "gesamt", "somme",  "totaal",      "totale"};
  const auto label = std::ranges::find_if(
      last.cells, [&](const Cell& cell) { return labels.contains(loose_name(cell.raw)); });
  if (label == last.cells.end()) return;

  std::vector<double> sums(layout.names.size());
  RecordReader reader(input, layout.separator, layout.body);
  for (Record row; reader.next(row) && row.start.offset < last.start.offset;) {
    if (!square_row(row, input, layout)) continue;
    if (row.cells[label - last.cells.begin()].raw == label->raw) return;
    for (const std::size_t column : layout.value_columns) {
      sums[column] += value_of(row.cells[column], layout.marks[column]);
    }
  }
  for (const std::size_t column : layout.value_columns) {
    const double total = value_of(last.cells[column], layout.marks[column]);
    if (total == 0 || !(std::abs(sums[column] - total) <= 1e-3 * std::abs(total))) continue;
    throw Error(fmt::format("{}:{}: the row {} holds totals, as in {}, and is no observation; remove it",
                            input.name(), last.start.line, quote(label->raw), column_title(layout, column)));
  }
}

/// NumPy and MATLAB write NaN for a missing value, but it is also a real that a model may test for.
void warn_of_nan(const Given& given, const std::string& name, DataReport& report) {
  const std::vector<double>& reals = given.value.reals;
  const auto nan = std::ranges::find_if(reals, [](double value) { return std::isnan(value); });
  if (nan == reals.end()) return;
  report.warnings.push_back(
      fmt::format("{}: NaN is read into `{}` as a value; a missing cell is empty or `NA`",
                  given.place_of(nan - reals.begin()), name));
}

}  // namespace

std::vector<Given> read_csv(Input& input, const CsvLayout& layout, const std::vector<ColumnRequest>& requests,
                            bool drops_missing, DataReport& report) {
  const std::vector<std::size_t> used = used_columns(requests);
  // Each cell takes a byte at least, which bounds the rows of a file that is mostly empty lines.
  const std::size_t capacity =
      std::min(count_lines(input, layout.body),
               input.bytes().size() / std::max<std::size_t>(layout.value_columns.size(), 1) + 1);
  std::vector<CsvVariable> variables;
  variables.reserve(requests.size());
  for (const ColumnRequest& request : requests)
    variables.emplace_back(request, input.name(), layout, capacity);

  const auto lines = std::make_shared<RowLines>();
  std::int64_t dropped = 0;
  std::int64_t first_dropped_line = 0;
  Record last;
  RecordReader reader(input, layout.separator, layout.body);
  for (Record row; reader.next(row);) {
    if (!square_row(row, input, layout)) continue;
    if (std::ranges::any_of(used, [&](std::size_t column) { return row.cells[column].is_missing(); })) {
      for (const CsvVariable& variable : variables) {
        if (!drops_missing) variable.require_cells(row);
      }
      if (dropped++ == 0) first_dropped_line = row.start.line;
      continue;
    }
    for (CsvVariable& variable : variables) variable.add(row);
    lines->add(row.start.line);
    std::swap(last, row);
  }
  if (lines->count() > 2) refuse_totals(last, input, layout);

  report.warnings.insert(report.warnings.end(), layout.warnings.begin(), layout.warnings.end());
  if (lines->count() == 0 && dropped > 0) {
    throw Error(fmt::format("{}: every row has a missing cell in a column that is used", input.name()));
  }
  if (lines->count() == 0)
    report.warnings.push_back(fmt::format("{} has a header, but no rows", input.name()));
  if (dropped > 0) {
    report.dropped_rows[input.name()] = dropped;
    report.warnings.push_back(fmt::format("{}: dropped {} of {} for missing cells, the first on line {}",
                                          input.name(), counted(dropped, "row"), dropped + lines->count(),
                                          first_dropped_line));
  }
  std::vector<Given> values;
  for (std::size_t i = 0; i < variables.size(); ++i) {
    values.push_back(std::move(variables[i]).finish(lines, report.warnings));
    warn_of_nan(values.back(), requests[i].wanted.name, report);
    values.back().table = input.name();
    values.back().dropped_rows = dropped;
  }
  return values;
}

}  // namespace dampc
