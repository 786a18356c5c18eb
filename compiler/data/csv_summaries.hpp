// Rows of totals, subtotals and means, which would pass for observations.
#pragma once

#include <cstddef>
#include <map>
#include <string_view>
#include <vector>

#include "data/csv_layout.hpp"

namespace dampc {

/// A label such as `Total` may be an honest level, so it only makes a row suspect. The row's numbers decide.
class SummaryRows {
 public:
  SummaryRows(Input& input, const CsvLayout& layout) : input_(input), layout_(layout) {}

  /// Takes each row in turn, and returns whether it is suspect.
  bool note(const Record& row);

  /// Throws Error if a suspect row is a summary. Call it after the last row; it may read the table again.
  void refuse() const;

  /// The suspect rows that have one label in one column: the first few, and how many there are.
  struct Suspects {
    std::vector<Bookmark> first;
    std::size_t count = 0;
  };
  using ByLabel = std::map<std::string_view, Suspects>;

 private:
  Input& input_;
  const CsvLayout& layout_;
  /// The suspect rows by their column, and by whether they are suspect for an empty cell there.
  std::map<std::pair<std::size_t, bool>, ByLabel> families_;
};

}  // namespace dampc
