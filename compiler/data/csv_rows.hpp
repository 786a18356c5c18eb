// The rows of a table's body, and the lines among them that are no observations.
#pragma once

#include <string>
#include <vector>

#include "data/csv_layout.hpp"

namespace dampc {

/// Gives the rows at the table's width, without comments and repeats of the header. Throws Error.
class RowReader {
 public:
  RowReader(Input& input, const CsvLayout& layout, Bookmark start);

  bool next(Record& row);

  /// Warns of rows that may have been lost. Call it after the last row.
  void finish(std::vector<std::string>& warnings) const;

 private:
  /// The count of the lines of one kind, and the first such line.
  struct Tally {
    std::int64_t count = 0;
    std::int64_t first_line = 0;

    void add(std::int64_t line) { first_line = count++ == 0 ? line : first_line; }
  };

  bool square(Record& row) const;
  bool repeats_header(const Record& row) const;
  bool swallows_rows(const Record& row) const;

  Input& input_;
  const CsvLayout& layout_;
  RecordReader reader_;
  std::int64_t count_ = 0;
  Tally gaps_;
  Tally headers_;
  Tally swallowed_;
};

}  // namespace dampc
