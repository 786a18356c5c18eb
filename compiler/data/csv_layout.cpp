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

/// The number of rows that decide the decimal marks.
constexpr std::size_t survey_rows = 2000;

/// The evidence in a column's cells about its decimal mark.
struct MarkEvidence {
  bool needs_point = false;
  bool needs_comma = false;
  /// Whether the column has cells like `1.234`, and like `1,234`.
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

/// Returns whether words stand between the header and the first numbers, in a column with numbers below.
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

/// Returns whether the 0 at the top of a single column is like the values below it.
bool blends_in(std::span<const Record> rows) {
  if (rows[0].cells.size() > 1) return false;
  // pandas writes a fraction in every cell of a column, or in none.
  const auto fractions = std::ranges::count_if(rows, [](const Record& row) {
    return row.cells[0].raw.find_first_of(".,e") != std::string_view::npos;
  });
  if (fractions > 0) return fractions + 1 < std::ssize(rows);
  // Whole numbers may well begin with 0 if they are in order, or have another 0.
  const auto leading = [](const Record& row) {
    double value = 0;
    return parse_number(row.cells[0].raw, value) == NumberFault::None ? value : 0;
  };
  return std::ranges::count(rows, 0, leading) > 1 || std::ranges::is_sorted(rows, {}, leading);
}

/// Adds the layout of a table with no header, and a second layout if its first row could be pandas's header.
void add_layouts(Input& input, Opening opening, const std::string& manner, std::vector<CsvLayout>& layouts) {
  const std::span<const Record> rows = opening.rows();
  layouts.push_back(layout_of(input, opening));
  layouts.back().manner = manner;
  if (rows.size() < 2 || !counts_from_zero(rows[0].cells)) return;
  const std::string start = manner.empty() ? "if" : manner + " and";
  layouts.back().manner = start + " the first row is values";
  ++opening.body;
  opening.has_header = true;
  layouts.push_back(layout_of(input, opening));
  layouts.back().manner = start + " the first row is the header 0, 1, ... that pandas writes";
  layouts.back().is_unlikely = blends_in(rows);
  layouts.back().is_guess = false;
}

/// Where a header is optional, a first row of text or a first number that is spoilt passes for a header.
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

std::vector<CsvLayout> detect_whole_layouts(Input& input, int rank) {
  const Opening opening = choose_opening(input, {}, rank == 2);
  std::vector<CsvLayout> layouts;
  // A remark above the values need not be the name of a single column.
  const bool is_below_remark =
      rank >= 2 && opening.has_header && opening.width() == 1 &&
      (is_comment(opening.header()) || is_note(opening.header()) ||
       (!opening.rows().empty() && opening.rows()[0].start.line > opening.header().start.line + 1));
  const auto cuts = opening.has_header && !is_below_remark ? std::nullopt : cut_both_ways(input, opening);
  if (opening.has_header && !cuts) {
    question_header(opening, input, layouts.emplace_back(layout_of(input, opening)));
  } else if (cuts) {
    const auto& [columns, numbers] = *cuts;
    const char* const marks = columns.separator == ',' ? "commas" : "spaces";
    // A vector is at most one row, below a header.
    if (rank >= 2 || columns.rows().size() <= 2)
      add_layouts(input, columns, fmt::format("if {} separate columns", marks), layouts);
    add_layouts(input, numbers,
                fmt::format("if {} mark {} in one column", marks,
                            columns.separator == ',' ? "decimals or thousands" : "thousands"),
                layouts);
  } else {
    add_layouts(input, opening, "", layouts);
  }
  for (CsvLayout& layout : layouts)
    layout.is_guess = layout.is_guess && layout.separator == opening.separator;
  return layouts;
}

}  // namespace dampc
