#include "data/csv_layout.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <set>
#include <span>

#include "data/csv_opening.hpp"
#include "data/notation.hpp"
#include "data/text.hpp"

namespace dampc {
namespace {

/// How many rows decide the decimal marks.
constexpr std::size_t survey_rows = 2000;

/// What a column's cells say about its decimal mark.
struct MarkEvidence {
  bool needs_point = false;
  bool needs_comma = false;
  /// Cells like `1.234` and `1,234`.
  bool has_doubtful_point = false;
  bool has_doubtful_comma = false;

  void add(const Cell& cell) {
    const bool has_comma = cell.raw.find(',') != std::string_view::npos;
    if (!has_comma && (needs_point || cell.raw.find('.') == std::string_view::npos)) return;
    const auto [point, comma] = readings_of(cell.text());
    if (point && comma) (has_comma ? has_doubtful_comma : has_doubtful_point) = true;
    needs_point = needs_point || (point && !comma);
    needs_comma = needs_comma || (comma && !point);
  }
};

/// A column speaks for itself if it can. If not, the rest of the file does, and failing that the separator.
DecimalMark decide_mark(const MarkEvidence& column, const MarkEvidence& file, char separator) {
  if (column.needs_point && column.needs_comma) return DecimalMark::Unknown;
  if (column.needs_point) return DecimalMark::Point;
  if (column.needs_comma) return DecimalMark::Comma;
  if (column.has_doubtful_point && column.has_doubtful_comma) return DecimalMark::Unknown;
  if (file.needs_point && !file.needs_comma) return DecimalMark::Point;
  if (separator == ';') {
    const bool is_comma = column.has_doubtful_comma || (column.has_doubtful_point && file.needs_comma);
    return is_comma && !file.needs_point ? DecimalMark::Comma : DecimalMark::Unknown;
  }
  if (separator != ',' && file.needs_comma) {
    return column.has_doubtful_comma && !file.needs_point ? DecimalMark::Comma : DecimalMark::Unknown;
  }
  return column.has_doubtful_comma ? DecimalMark::Unknown : DecimalMark::Point;
}

/// Words between the header and the first numbers, in a column that has numbers below.
bool may_give_units(const Opening& opening) {
  const std::span<const Record> rows = opening.rows();
  if (!opening.has_header || rows.size() < 2 || !is_heading(rows[0])) return false;
  for (std::size_t i = 0; i < std::min(rows[0].cells.size(), rows[1].cells.size()); ++i) {
    if (!rows[0].cells[i].is_missing() && is_numeric(rows[1].cells[i])) return !is_comment(rows[0]);
  }
  return false;
}

bool is_empty_or_bracketed(const Cell& cell) {
  const std::string_view raw = cell.raw;
  return raw.empty() || (raw.starts_with('(') && raw.ends_with(')')) ||
         (raw.starts_with('[') && raw.ends_with(']'));
}

CsvLayout layout_of(Input& input, const Opening& opening) {
  CsvLayout layout{.separator = opening.separator, .has_header = opening.has_header};
  std::span<const Record> rows = opening.rows();
  if (opening.has_header) layout.line_below_header = opening.header().start.line + 1;
  if (may_give_units(opening)) {
    if (std::ranges::all_of(rows[0].cells, is_empty_or_bracketed)) {
      layout.line_below_header = rows[0].start.line + 1;
      rows = rows.subspan(1);
    } else {
      layout.warnings.push_back(fmt::format(
          "{}:{}: this row has words where the next has numbers; if it gives units or labels, remove it",
          input.name(), rows[0].start.line));
    }
  }
  layout.body = rows.empty() ? Bookmark{input.bytes().size(), 0} : rows[0].start;
  if (!opening.has_header) layout.line_below_header = layout.body.line;
  layout.has_one_row = rows.size() == 1;
  layout.has_numbers = std::ranges::any_of(rows, has_number);
  if (opening.has_header) {
    if (omits_row_names(opening)) layout.names.emplace_back();
    for (const Cell& cell : opening.header().cells) layout.names.push_back(header_text(cell));
  } else {
    layout.names.resize(opening.width());
  }

  const std::size_t width = layout.names.size();
  std::vector<MarkEvidence> evidence(width);
  std::vector<bool> is_filled(width);
  for (const Record& row : sample_records(input, layout.separator, layout.body, survey_rows)) {
    for (std::size_t column = 0; column < std::min(width, row.cells.size()); ++column) {
      evidence[column].add(row.cells[column]);
      if (!row.cells[column].raw.empty()) is_filled[column] = true;
    }
  }
  const MarkEvidence file{.needs_point = std::ranges::any_of(evidence, &MarkEvidence::needs_point),
                          .needs_comma = std::ranges::any_of(evidence, &MarkEvidence::needs_comma)};
  const bool has_row_names = layout.has_header && width > 1 && layout.names[0].empty();
  for (std::size_t column = 0; column < width; ++column) {
    layout.marks.push_back(decide_mark(evidence[column], file, layout.separator));
    if (!layout.names[column].empty() || (is_filled[column] && !(column == 0 && has_row_names))) {
      layout.value_columns.push_back(column);
    }
  }
  return layout;
}

/// Whether the first of two or more rows counts from 0, and is unlike the others.
bool may_be_pandas_header(std::span<const Record> rows) {
  const std::vector<Cell>& first = rows[0].cells;
  if (!counts_from_zero(first)) return false;
  const auto has_fraction = [](const Cell& cell) { return cell.raw.find('.') != std::string_view::npos; };
  if (first.size() > 2 || std::ranges::all_of(rows[1].cells, has_fraction)) return true;
  // Whole numbers may well begin with 0 if they are in order, or have another.
  const auto leading = [](const Record& row) {
    double value = 0;
    return parse_number(row.cells[0].raw, value) == NumberFault::None ? value : 0;
  };
  return std::ranges::count(rows, 0, leading) == 1 && !std::ranges::is_sorted(rows, {}, leading);
}

/// Where a header is optional, a first row of text or a first number that is spoilt passes for one.
void question_header(const Opening& opening, const Input& input, CsvLayout& layout) {
  const std::string name = opening.header().cells[0].text();
  const auto begins_alike = [&](const Record& row) { return row.cells[0].text() == name; };
  const std::string_view last_word = std::string_view(name).substr(name.rfind(' ') + 1);
  const bool is_spoilt =
      layout.names.size() == 1 && (notation_of(name) != Notation::Label ||
                                   (is_number(last_word) && last_word.find('.') != std::string_view::npos));
  std::string_view doubt;
  if (!layout.has_numbers && is_note(opening.header())) doubt = "looks like a note";
  if (!layout.has_numbers && !name.empty() && std::ranges::any_of(opening.rows(), begins_alike))
    doubt = "is also a value";
  if (is_spoilt) doubt = "looks like a value";
  if (doubt.empty()) return;
  layout.warnings.push_back(fmt::format(
      "{}:{}: this row is read as the header, but {} {}; if it is none, put a header above the values",
      input.name(), opening.header().start.line, quote(name), doubt));
}

}  // namespace

CsvLayout detect_named_layout(Input& input, const std::vector<std::string>& names) {
  std::set<std::string> loose_names;
  for (const std::string& name : names) loose_names.insert(loose_name(name));
  loose_names.erase("");
  return layout_of(input, choose_opening(input, loose_names, false));
}

CsvLayout detect_whole_layout(Input& input, int rank) {
  const Opening opening = choose_opening(input, {}, rank == 2);
  CsvLayout layout = layout_of(input, opening);
  if (layout.has_header) question_header(opening, input, layout);
  if (layout.has_header || opening.rows().size() < 2) return layout;
  if (may_be_pandas_header(opening.rows())) {
    layout.warnings.push_back(fmt::format(
        "{}:{}: this row counts from 0 like the header that pandas writes, but is read as values; "
        "if it is a header, save the file with header=False",
        input.name(), layout.body.line));
  }
  return layout;
}

}  // namespace dampc
