// Finds a table's separator and its header, from its first rows.
#pragma once

#include <optional>
#include <set>
#include <span>
#include <string>
#include <vector>

#include "data/csv_records.hpp"

namespace dampc {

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
  std::size_t width() const;
};

/// Tries each separator, and keeps the one under which the file looks most like a table. `loose_names` are
/// the names that may be asked for, or none if the table is read whole. Throws Error if the file is empty.
Opening choose_opening(Input& input, const std::set<std::string>& loose_names, bool expects_matrix);

/// If each row with no header above it is both one number and several, as `1,34` and `12 345` are, returns
/// the table cut at that mark, and cut nowhere.
std::optional<std::pair<Opening, Opening>> cut_both_ways(Input& input, const Opening& opening);

/// R's write.table leaves the column of row names out of the header. An unquoted decimal comma also makes
/// rows one cell longer, so the first cells must look like names, or count up for longer than chance would.
bool omits_row_names(const Opening& opening);

/// Returns the records from `start` on: at most `rows`, and fewer if they are very wide.
std::vector<Record> sample_records(Input& input, char separator, Bookmark start, std::size_t rows);

/// Returns whether the cell is a number under either decimal mark.
bool is_numeric(const Cell& cell);
bool has_number(const Record& record);

/// Returns whether the record could be a header: it has words and no numbers, or is pandas's for an array.
bool is_heading(const Record& record);

/// Returns whether the cells count up from 0, as in the header that pandas gives to a bare array.
bool counts_from_zero(std::span<const Cell> cells);

/// A note is a line such as `Exported: 2024-01-31`.
inline bool is_note(const Record& record) { return record.cells[0].raw.find(": ") != std::string_view::npos; }

inline bool is_comment(const Record& record) { return record.cells[0].raw.starts_with('#'); }

/// NumPy makes its header a comment, and pandas has a name of its own for row names that it has read back.
std::string header_text(const Cell& cell);

}  // namespace dampc
