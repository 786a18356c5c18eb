// Cuts delimited text into rows and cells.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "data/input.hpp"

namespace dampc {

struct Cell {
  /// The bytes of the file, without outer quotes and spaces.
  std::string_view raw;
  bool is_quoted = false;

  /// Returns the cell as trimmed UTF-8, with doubled quotes made single and accents joined to their letters.
  std::string text() const;
  /// A missing cell is empty, `NA`, `N/A`, `n/a`, `#N/A` or `<NA>`.
  bool is_missing() const {
    if (raw.empty()) return true;
    return raw.back() >= '>' &&
           (raw == "NA" || raw == "<NA>" || raw == "N/A" || raw == "n/a" || raw == "#N/A");
  }
};

/// A place in a file. Lines count from 1.
struct Bookmark {
  std::size_t offset = 0;
  std::int64_t line = 1;
};

struct Record {
  std::vector<Cell> cells;
  Bookmark start;
  /// A quote in the record is never closed.
  bool has_open_quote = false;
};

/// The separator of a file with one column. A space as the separator stands for any run of blanks, and no
/// part of a number can be a separator.
constexpr char no_separator = '\n';

/// Follows RFC 4180, with any of the three line ends. A quote that does not enclose its cell is plain text.
class RecordReader {
 public:
  RecordReader(Input& input, char separator, Bookmark start);

  /// Reads the next row that is not empty, or returns false at the end.
  bool next(Record& record);

  Bookmark bookmark() const { return {static_cast<std::size_t>(at_ - begin_), line_}; }

 private:
  bool is_blank(char c) const { return c == ' ' || (c == '\t' && separator_ != '\t'); }
  bool ends_cell(const char* at) const { return at == end_ || stops_[static_cast<unsigned char>(*at)]; }
  const char* skip_blanks(const char* at) const;
  void read_record(Record& record);
  bool take_quoted(Record& record);

  Input& input_;
  char separator_;
  std::array<bool, 256> stops_{};
  const char* begin_;
  const char* at_;
  const char* end_;
  std::int64_t line_;
};

/// Returns an upper bound on the number of rows from `start` on.
std::size_t count_lines(Input& input, Bookmark start);

}  // namespace dampc
