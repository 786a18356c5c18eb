#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "data/csv_columns.hpp"
#include "data/csv_layout.hpp"
#include "data/given.hpp"

namespace dampc {

/// A variable, and the columns that make it.
struct ColumnRequest {
  Wanted wanted;
  std::vector<ColumnItem> items;
  std::string origin;
};

/// Returns the sizes of a table as a variable of this rank. A single column or a single row may be a vector,
/// and a single cell a scalar.
Dims table_dims(std::int64_t rows, std::int64_t columns, int rank);

/// Returns `Levels::key` for one item of a request, whose column has this name.
std::string levels_key(const ColumnRequest& request, const ColumnItem& item, const std::string& column);

/// The line of each row that was kept, stored only where it does not follow from the row before.
class RowLines {
 public:
  void add(std::int64_t line);
  std::int64_t line_of(std::int64_t row) const;
  std::int64_t count() const { return count_; }

 private:
  /// Pairs of a row and its line less its index.
  std::vector<std::pair<std::int64_t, std::int64_t>> shifts_;
  std::int64_t count_ = 0;
};

/// Builds one variable from the rows of a table, converting each cell straight into the final array.
/// All that it throws is Error.
class CsvVariable {
 public:
  CsvVariable(ColumnRequest request, const std::string& file, const CsvLayout& layout, std::size_t capacity);

  /// Complains of the first cell that the variable needs and the row lacks, if there is one.
  void require_cells(const Record& row) const;
  /// The row has a value in each of the columns.
  void add(const Record& row);

  Given finish(const std::shared_ptr<const RowLines>& lines, std::vector<std::string>& warnings) &&;

 private:
  /// A cell remembered for a message.
  struct Example {
    std::string text;
    std::int64_t line = 0;
    std::int64_t row = 0;
  };

  /// Lets a cell be looked up without a copy.
  struct TextHash : std::hash<std::string_view> {
    using is_transparent = void;  // NOLINT(readability-identifier-naming)
  };

  struct Slot {
    ColumnItem item;
    DecimalMark mark = DecimalMark::Point;
    /// Each text met, with its number in the order of meeting. A test keeps some, each with its outcome.
    std::unordered_map<std::string, std::int64_t, TextHash, std::equal_to<>> codes;
    std::string_view currency;
    std::optional<Example> first_text;
    std::optional<Example> first_number;
    std::optional<long double> operand;
    bool operand_occurs = false;
  };

  std::string_view plain_number(const Slot& slot, const Cell& cell);
  bool add_known(const Slot& slot, const Cell& cell);
  void add_plain(Slot& slot, const Cell& cell);
  void add_test(Slot& slot, const Cell& cell);
  void add_code(Slot& slot, std::string text);
  void verify_dummies_fit(const Slot& slot) const;
  void add_whole(std::int64_t value);
  std::optional<std::string> read_number(Slot& slot, const std::string& text);
  static std::vector<std::string> texts_of(const Slot& slot);
  std::vector<std::string> sort_levels(const Slot& slot);
  void spread_dummies(std::vector<std::string>& titles);
  Example here(const std::string& text) const { return {text, line_, rows_}; }
  [[noreturn]] void fail(const Slot& slot, const Example& cell, const std::string& complaint) const;

  ColumnRequest request_;
  const std::string& file_;
  const CsvLayout& layout_;
  std::vector<Slot> slots_;
  /// One value for each slot of each row so far.
  Array array_;
  /// The buffer in which a decimal comma becomes a point.
  std::array<char, 32> respelt_{};
  std::int64_t rows_ = 0;
  std::int64_t line_ = 0;
  /// The columns of 0 and 1 that the levels so far will become.
  std::int64_t dummy_count_ = 0;
};

}  // namespace dampc
