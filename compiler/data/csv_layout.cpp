#include "data/csv_layout.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <set>
#include <span>

#include "dampc/error.hpp"
#include "data/notation.hpp"
#include "data/text.hpp"

namespace dampc {
namespace {

/// How many rows decide the separator and the header, and how many the decimal marks.
constexpr std::size_t opening_rows = 100;
constexpr std::size_t survey_rows = 2000;

std::vector<Record> sample(Input& input, char separator, Bookmark start, std::size_t rows) {
  // Very wide rows are few, so that a sample stays small.
  const std::size_t byte_limit = start.offset + 256 * rows;
  std::vector<Record> records;
  std::size_t cells = 0;
  RecordReader reader(input, separator, start);
  for (Record record; records.size() < rows && reader.next(record);) {
    records.push_back(record);
    cells += record.cells.size();
    if (reader.bookmark().offset > byte_limit && records.size() >= (cells > 1'000'000 ? 3 : rows / 10)) break;
  }
  return records;
}

bool is_numeric(const Cell& cell) {
  if (is_number(cell.raw)) return true;
  // The other byte begins each full-width digit.
  if (cell.raw.find_first_of("0123456789\xEF") == std::string_view::npos) return false;
  const Readings readings = readings_of(cell.text());
  return readings.with_point || readings.with_comma;
}

bool has_number(const Record& record) { return std::ranges::any_of(record.cells, is_numeric); }

std::size_t filled_count(const Record& record) {
  return std::ranges::count_if(record.cells, [](const Cell& cell) { return !cell.raw.empty(); });
}

std::size_t cell_count(const Record& record) { return record.cells.size(); }

/// The commonest measure, or of several the one that comes last, as rows come after titles.
std::size_t typical(std::span<const Record> records, std::size_t (*measure)(const Record&)) {
  std::map<std::size_t, std::size_t> counts;
  std::size_t best = 0;
  for (const Record& record : records) {
    const std::size_t value = measure(record);
    const std::size_t count = ++counts[value];
    if (count >= counts[best]) best = value;
  }
  return best;
}

/// Whether the cells count up from 0, as the header does that pandas gives to a bare array.
bool counts_from_zero(std::span<const Cell> cells) {
  for (std::size_t i = 0; i < cells.size(); ++i) {
    if (cells[i].raw != std::to_string(i)) return false;
  }
  return !cells.empty();
}

bool is_heading(const Record& record) {
  if (record.cells[0].raw.empty() && counts_from_zero(std::span(record.cells).subspan(1))) return true;
  return !has_number(record) && !std::ranges::all_of(record.cells, &Cell::is_missing);
}

/// NumPy makes its header a comment, and pandas has a name of its own for row names that it has read back.
std::string header_text(const Cell& cell) {
  const std::string text = cell.text();
  if (text == "Unnamed: 0") return "";
  return text.substr(!cell.is_quoted && text.starts_with("# ") ? 2 : 0);
}

/// The first rows of a file, cut at one separator.
struct Opening {
  char separator = ',';
  std::vector<Record> records;
  /// The first record after the header, or the first of the values if there is none.
  std::size_t body = 0;
  bool has_header = false;
  std::size_t matched_names = 0;

  std::span<const Record> rows() const { return std::span(records).subspan(body); }
  const Record& header() const { return records[body - 1]; }
  std::size_t width() const { return rows().empty() ? header().cells.size() : typical(rows(), cell_count); }
};

/// R's write.table leaves the column of row names out of the header. An unquoted decimal comma also makes
/// rows one cell longer, so the first cells must look like names, or count up for longer than chance would.
bool omits_row_names(const Opening& opening) {
  const std::span<const Record> rows = opening.rows();
  const std::size_t width = opening.header().cells.size();
  const bool trusts_counting = opening.separator != ',' || rows.size() >= 10;
  // `Ward 1`, `2 kg` and `Doe, Jane` are each one label in a column of one.
  const bool may_be_label = width == 1 && (opening.separator == ' ' || opening.separator == ',');
  bool fills_last_cell = false;
  std::set<std::string_view> names;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    const Cell& first = rows[i].cells[0];
    const Cell& last = rows[i].cells.back();
    const bool counts = trusts_counting && first.raw == std::to_string(i + 1);
    const bool is_name = first.is_quoted || (may_be_label ? counts && (is_numeric(last) || last.is_missing())
                                                          : counts || !is_numeric(first));
    if (!is_name || rows[i].cells.size() != width + 1 || !names.insert(first.raw).second) return false;
    fills_last_cell = fills_last_cell || !last.raw.empty();
  }
  return fills_last_cell;
}

bool has_fitting_header(const Opening& opening) {
  return opening.has_header && (opening.header().cells.size() == opening.width() || omits_row_names(opening));
}

/// Whether a row that holds a wanted name is only a title or a note, given a row below that holds one too.
bool is_title_above(const Record& upper, const Record& lower) {
  const std::size_t filled = filled_count(upper);
  if (filled <= 2 && has_number(upper) && !has_number(lower)) return true;
  return filled + (filled == 1 ? 0 : 1) < filled_count(lower);
}

/// Such as `Exported: 2024-01-31`.
bool is_note(const Record& record) { return record.cells[0].raw.find(": ") != std::string_view::npos; }

bool is_comment(const Record& record) { return record.cells[0].raw.starts_with('#'); }

/// Values such as `y` and `n` can spell wanted names. Below a full row, a header must be words over numbers.
bool continues_table(std::span<const Record> records, std::size_t i) {
  if (i == 0 || records[i - 1].start.line + 1 != records[i].start.line) return false;
  if (filled_count(records[i - 1]) < filled_count(records[i])) return false;
  const auto is_preamble = [](const Record& record) { return is_note(record) || is_comment(record); };
  if (records[i].cells.size() == 1 && std::ranges::all_of(records.first(i), is_preamble)) return false;
  return has_number(records[i]) || i + 1 == records.size() || !has_number(records[i + 1]);
}

/// The header is the first row that holds wanted names and is no title.
void find_header_by_names(Opening& opening, const std::set<std::string>& loose_names) {
  for (std::size_t i = 0; i < opening.records.size() && !loose_names.empty(); ++i) {
    const Record& record = opening.records[i];
    if (opening.has_header && !is_title_above(opening.header(), record)) continue;
    std::set<std::string> matched;
    for (const Cell& cell : record.cells) {
      std::string name = loose_name(header_text(cell));
      if (loose_names.contains(name)) matched.insert(std::move(name));
    }
    const std::size_t needed = opening.matched_names + (has_number(record) ? 1 : 0);
    if (matched.empty() || matched.size() < needed || continues_table(opening.records, i)) continue;
    opening.body = i + 1;
    opening.has_header = true;
    opening.matched_names = matched.size();
  }
}

/// The header is the row of words just above the first numbers.
void find_header_by_shape(Opening& opening) {
  const std::vector<Record>& records = opening.records;
  const std::size_t filled = typical(records, filled_count);
  const auto is_full = [filled](const Record& record) { return filled_count(record) >= filled; };
  const auto first_full = std::ranges::find_if(records, is_full);
  auto values = std::ranges::find_if_not(records, is_heading);
  // Notes such as `Rows,120` hold numbers too, but are narrower than the header below them.
  if (values < first_full && is_heading(*first_full) && has_number(*values)) {
    values = std::find_if_not(first_full, records.end(), is_heading);
  }
  // Below the title of a file with one column, an empty row may be written `""`.
  if (values > records.begin() && records.end() - values > 2 && filled_count(*values) == 0 &&
      is_heading(values[1]) && has_number(values[2])) {
    opening.body = values + 2 - records.begin();
    opening.has_header = true;
    return;
  }
  if (values == records.end()) {
    const auto is_remark = [](const Record& record) { return is_comment(record) && is_note(record); };
    values = std::find_if_not(first_full, records.end() - 1, is_remark) + 1;
  }
  opening.body = values - records.begin();
  // Words in a column of one are values unless an empty line sets them apart.
  while (filled == 1 && opening.body > 1 &&
         records[opening.body - 2].start.line + 1 == records[opening.body - 1].start.line &&
         !is_comment(records[opening.body - 2])) {
    --opening.body;
  }
  opening.has_header = opening.body > 0;
  opening.has_header = has_fitting_header(opening);
}

/// The share of the rows' bytes that is numbers. A wrong separator leaves numbers stuck to other text.
double numeric_share(const Opening& opening) {
  double numeric = 0;
  double all = 1e-9;
  for (const Record& row : opening.rows().first(std::min<std::size_t>(opening.rows().size(), 20))) {
    for (const Cell& cell : row.cells) {
      all += static_cast<double>(cell.raw.size());
      if (is_numeric(cell)) numeric += static_cast<double>(cell.raw.size());
    }
  }
  return numeric / all;
}

/// Excel reads a first line `sep=;` as an order.
std::optional<char> take_separator_line(Input& input, Bookmark& start) {
  RecordReader reader(input, no_separator, start);
  Record first;
  if (!reader.next(first) || first.start.offset != 0) return std::nullopt;
  const std::string_view line = input.bytes().substr(first.cells[0].is_quoted ? 1 : 0);
  if (line.size() < 5 || fold_case(line.substr(0, 4)) != "sep=" || first.cells[0].raw.size() > 5)
    return std::nullopt;
  if (line[4] >= '-' && line[4] <= '9') return std::nullopt;
  start = reader.bookmark();
  return line[4] == '\r' || line[4] == '"' ? no_separator : line[4];
}

/// Any file can be cut at any separator, or at none. This is whether its top row bears the choice out.
bool is_plausible(const Opening& opening, bool is_read_whole, bool expects_matrix) {
  if (opening.width() > 1) {
    if (is_read_whole && (opening.body == 0 || expects_matrix)) return true;
    return has_fitting_header(opening) || (opening.matched_names > 0 && opening.header().cells.size() > 1);
  }
  if (opening.matched_names > 0) return true;
  const bool has_comma_on_top =
      opening.has_header && opening.header().cells[0].raw.find(',') != std::string_view::npos;
  return !has_comma_on_top && numeric_share(opening) > 0;
}

/// Tries each separator, and keeps the one under which the file looks most like a table.
Opening choose_opening(Input& input, const std::set<std::string>& loose_names, bool expects_matrix) {
  Bookmark start;
  std::string separators = {'\t', ';', '|', ',', ' ', no_separator};
  if (const std::optional<char> stated = take_separator_line(input, start))
    separators = std::string(1, *stated);

  Opening best;
  std::tuple<bool, std::size_t, bool, double> best_score;
  for (const char separator : separators) {
    Opening opening{.separator = separator, .records = sample(input, separator, start, opening_rows)};
    if (opening.records.empty()) break;
    find_header_by_names(opening, loose_names);
    if (!opening.has_header) find_header_by_shape(opening);
    const bool is_split = opening.width() > 1;
    if (!is_split && separator != separators.back()) continue;
    const double share = numeric_share(opening);
    const bool is_likely = is_plausible(opening, loose_names.empty(), expects_matrix);
    if (separator == ' ' && separators.size() > 1) {
      // Spaces also occur in names and labels, so they need more in their favour.
      const bool is_outdone =
          !best.records.empty() && has_fitting_header(best) && best.matched_names >= opening.matched_names;
      if (is_outdone || (share == 0 && opening.matched_names < 2) || (!is_likely && share < 0.99)) continue;
    }
    const auto score =
        std::tuple(is_likely, opening.matched_names, is_split && has_fitting_header(opening), share);
    if (best.records.empty() || score > best_score) {
      best = std::move(opening);
      best_score = score;
    }
  }
  if (best.records.empty()) throw Error(fmt::format("{} is empty", input.name()));
  return best;
}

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
  for (const Record& row : sample(input, layout.separator, layout.body, survey_rows)) {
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
