#include "data/csv_opening.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <optional>
#include <tuple>

#include "dampc/error.hpp"
#include "data/number.hpp"
#include "data/text.hpp"

namespace dampc {
namespace {

/// The number of rows that decide the separator and the header.
constexpr std::size_t opening_rows = 100;

std::size_t filled_count(const Record& record) {
  return std::ranges::count_if(record.cells, [](const Cell& cell) { return !cell.raw.empty(); });
}

std::size_t cell_count(const Record& record) { return record.cells.size(); }

/// Returns the commonest measure. A tie goes to the last, as rows come after titles.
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

bool has_fitting_header(const Opening& opening) {
  return opening.has_header && (opening.header().cells.size() == opening.width() || omits_row_names(opening));
}

/// Returns whether a row with a wanted name is only a title or a note, given a row below that has one too.
bool is_title_above(const Record& upper, const Record& lower) {
  const std::size_t filled = filled_count(upper);
  if (filled <= 2 && has_number(upper) && !has_number(lower)) return true;
  return filled + (filled == 1 ? 0 : 1) < filled_count(lower);
}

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
  // Words in a table of one column are values unless an empty line sets them apart.
  while (filled == 1 && opening.body > 1 &&
         records[opening.body - 2].start.line + 1 == records[opening.body - 1].start.line &&
         !is_comment(records[opening.body - 2])) {
    --opening.body;
  }
  opening.has_header = opening.body > 0;
  opening.has_header = has_fitting_header(opening);
}

/// Returns the share of the rows' bytes that is numbers. A wrong separator leaves numbers stuck to text.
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

/// Any file can be cut at any separator, or at none. Returns whether its top row bears the choice out.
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

}  // namespace

std::vector<Record> sample_records(Input& input, char separator, Bookmark start, std::size_t rows) {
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
  // The byte 0xEF begins each full-width digit.
  if (cell.raw.find_first_of("0123456789\xEF") == std::string_view::npos) return false;
  const Readings readings = readings_of(cell.text());
  return readings.with_point || readings.with_comma;
}

bool has_number(const Record& record) { return std::ranges::any_of(record.cells, is_numeric); }

bool counts_from_zero(std::span<const Cell> cells) {
  for (std::size_t i = 0; i < cells.size(); ++i) {
    if (cells[i].raw != std::to_string(i)) return false;
  }
  return !cells.empty();
}

bool is_heading(const Record& record) {
  if (header_text(record.cells[0]).empty() && counts_from_zero(std::span(record.cells).subspan(1)))
    return true;
  return !has_number(record) && !std::ranges::all_of(record.cells, &Cell::is_missing);
}

std::string header_text(const Cell& cell) {
  const std::string text = cell.text();
  if (text == "Unnamed: 0") return "";
  return text.substr(!cell.is_quoted && text.starts_with("# ") ? 2 : 0);
}

std::size_t Opening::width() const {
  return rows().empty() ? header().cells.size() : typical(rows(), cell_count);
}

bool omits_row_names(const Opening& opening) {
  const std::span<const Record> rows = opening.rows();
  const std::size_t width = opening.header().cells.size();
  const bool trusts_counting = opening.separator != ',' || rows.size() >= 10;
  // `Ward 1`, `2 kg` and `Doe, Jane` are each one label in a table of one column.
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

std::optional<std::pair<Opening, Opening>> cut_both_ways(Input& input, const Opening& opening) {
  Bookmark top;
  if (opening.rows().empty() || take_separator_line(input, top)) return std::nullopt;
  const auto cut_at = [&](char separator) {
    return Opening{.separator = separator,
                   .records = sample_records(input, separator, opening.rows()[0].start, opening_rows)};
  };
  const Opening numbers = cut_at(no_separator);
  if (!std::ranges::all_of(numbers.records, has_number)) return std::nullopt;
  for (const char mark : {',', ' '}) {
    const Opening columns = cut_at(mark);
    const auto is_row = [width = columns.records.empty() ? 0 : columns.width()](const Record& row) {
      return width > 1 && row.cells.size() == width && std::ranges::all_of(row.cells, [](const Cell& cell) {
               return cell.raw.empty() || is_numeric(cell);
             });
    };
    const auto has_several = [](const Record& row) { return filled_count(row) > 1; };
    if (std::ranges::any_of(columns.records, has_several) && std::ranges::all_of(columns.records, is_row))
      return std::pair(columns, numbers);
  }
  return std::nullopt;
}

Opening choose_opening(Input& input, const std::set<std::string>& loose_names, bool expects_matrix) {
  Bookmark start;
  std::string separators = {'\t', ';', '|', ',', ' ', no_separator};
  if (const std::optional<char> stated = take_separator_line(input, start))
    separators = std::string(1, *stated);

  Opening best;
  std::tuple<bool, std::size_t, bool, double> best_score;
  for (const char separator : separators) {
    Opening opening{.separator = separator, .records = sample_records(input, separator, start, opening_rows)};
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

}  // namespace dampc
