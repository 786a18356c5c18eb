#include "data/read_frame.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <memory>
#include <numeric>
#include <unordered_map>

#include "dampc/error.hpp"
#include "data/csv_labels.hpp"
#include "data/notation.hpp"
#include "data/text.hpp"

namespace dampc {
namespace {

using ColumnKind = FrameColumn::Kind;

std::string column_place(const Frame& frame, const FrameColumn& column) {
  return fmt::format("{}, column {}", frame.name, quote(column.name));
}

std::string cell_place(const std::string& column, std::size_t row) {
  return fmt::format("{}, position {}", column, row);
}

/// Checks a column, and flags the rows in which its value is missing.
void flag_missing(const Frame& frame, const FrameColumn& column, std::vector<bool>& is_missing) {
  if (column.kind == ColumnKind::Other) {
    throw Error(ErrorKind::Data, fmt::format("{}: it holds {}; convert it to numbers, text or categories",
                                             column_place(frame, column), column.type));
  }
  const bool has_labels = column.kind != ColumnKind::Numbers;
  bool is_sound = element_count(column.values) == frame.rows && (column.values.is_int || !has_labels) &&
                  std::ranges::all_of(column.missing, [&](std::size_t row) { return row < frame.rows; });
  if (is_sound) is_missing.resize(frame.rows);
  for (std::size_t i = 0; is_sound && i < column.missing.size(); ++i) is_missing[column.missing[i]] = true;
  for (std::size_t row = 0; is_sound && has_labels && row < frame.rows; ++row)
    is_sound = is_missing[row] || static_cast<std::size_t>(column.values.ints[row]) < column.labels.size();
  if (!is_sound)
    throw Error(ErrorKind::Data, column_place(frame, column) + ": it lacks a number or a label for some row");
}

/// Returns the rows that have a value in every column that is used.
std::vector<std::size_t> complete_rows(const Frame& frame, const std::vector<ColumnRequest>& requests,
                                       bool drops_missing) {
  std::vector<bool> is_missing;
  for (const ColumnRequest& request : requests) {
    for (const ColumnItem& item : request.items) {
      if (item.kind == ItemKind::One) continue;
      const FrameColumn& column = frame.columns[item.column];
      flag_missing(frame, column, is_missing);
      if (drops_missing || column.missing.empty()) continue;
      throw Error(
          ErrorKind::Data,
          fmt::format("{}: the value for `{}` is missing; fill it in, or leave such rows out with "
                      "`--missing drop`",
                      cell_place(column_place(frame, column), column.missing[0]), request.wanted.name));
    }
  }
  std::vector<std::size_t> rows;
  for (std::size_t row = 0; row < frame.rows; ++row) {
    if (is_missing.empty() || !is_missing[row]) rows.push_back(row);
  }
  return rows;
}

/// The distinct texts of a column, and the index among them for each row that is kept.
struct CodedColumn {
  std::vector<std::string> texts;
  std::vector<std::size_t> codes;
};

/// Builds one variable, column after column. All that it throws is Error.
class FrameVariable {
 public:
  FrameVariable(const Frame& frame, const ColumnRequest& request,
                std::shared_ptr<const std::vector<std::size_t>> rows, std::vector<std::string>& warnings)
      : frame_(frame), request_(request), rows_(std::move(rows)), warnings_(warnings) {
    given_.origin = request.origin;
    given_.value.is_int = request.wanted.is_int;
    given_.value.column_major = true;
  }

  Given read() && {
    make_room(request_.items.size());
    for (const ColumnItem& item : request_.items) add(item);
    given_.value.dims = table_dims(std::ssize(*rows_), std::ssize(places_), request_.wanted.rank);
    given_.locate = [rows = rows_, places = std::move(places_)](std::size_t offset) {
      return cell_place(places[offset / rows->size()], (*rows)[offset % rows->size()]);
    };
    return std::move(given_);
  }

 private:
  void make_room(std::size_t columns) {
    width_ += columns;
    reserve_elements(given_.value, width_ * rows_->size(), request_.wanted.name);
  }

  void add(const ColumnItem& item) {
    if (item.kind == ItemKind::One) {
      return add_ints(frame_.name + ", the constant", [](std::size_t) { return 1; });
    }
    const FrameColumn& column = frame_.columns[item.column];
    if (item.kind == ItemKind::Test) return add_test(column, item);
    const bool takes_levels = request_.wanted.is_int && request_.wanted.rank > 0;
    if (item.kind == ItemKind::Plain && (!takes_levels || column.kind == ColumnKind::Numbers))
      return add_numbers(column);
    CodedColumn coded = code(column);
    if (item.kind == ItemKind::Plain && column.kind == ColumnKind::Text && spells_numbers(column, coded))
      return add_numbers(column);
    if (!item.levels.empty()) reorder(column, item.levels, coded);
    add_levels(column, item, coded);
  }

  /// Adds a column, whose value for the i-th of the kept rows is `value(i)`.
  void add_ints(const std::string& place, const auto& value) {
    Array& array = given_.value;
    for (std::size_t i = 0; i < rows_->size(); ++i) {
      const auto whole = static_cast<std::int64_t>(value(i));
      array.is_int ? array.ints.push_back(whole) : array.reals.push_back(static_cast<double>(whole));
    }
    places_.push_back(place);
  }

  void add_numbers(const FrameColumn& column) {
    const Array& values = column.values;
    const bool has_labels = column.kind != ColumnKind::Numbers;
    if (!has_labels && values.is_int)
      return add_ints(column_place(frame_, column), [&](std::size_t i) { return values.ints[(*rows_)[i]]; });
    for (const std::size_t row : *rows_) {
      const NumberFault fault = has_labels ? append_number(trim(text_at(column, row)), given_.value)
                                           : append_number(values.reals[row], given_.value);
      if (fault == NumberFault::None) continue;
      const bool is_label = fault == NumberFault::NotANumber && request_.wanted.rank > 0;
      fail(
          column, row,
          expectation(fault, given_.value.is_int) +
              (is_label ? "; --bind turns labels into numbers by `dummies(COLUMN)` or `COLUMN==VALUE`" : ""));
    }
    places_.push_back(column_place(frame_, column));
  }

  void add_test(const FrameColumn& column, const ColumnItem& item) {
    const bool has_labels = column.kind != ColumnKind::Numbers;
    const bool is_ordering = item.comparison > Comparison::NotEqual;
    const long double operand = exact_value(item.operand);
    std::vector<std::string> texts;
    std::vector<long double> numbers;
    for (const std::string& label : column.labels) {
      texts.push_back(join_accents(label));
      numbers.push_back(exact_value(trim(label)));
    }
    bool operand_occurs = false;
    const std::string place = column_place(frame_, column);
    add_ints(place, [&](std::size_t i) {
      const std::size_t row = (*rows_)[i];
      const long double value = has_labels ? numbers[column.values.ints[row]] : element(column.values, row);
      const bool is_numeric = !std::isunordered(value, operand);
      if (is_ordering && !is_numeric) fail(column, row, "expected a number to compare");
      const bool is_equal =
          is_numeric ? value == operand : has_labels && texts[column.values.ints[row]] == item.operand;
      operand_occurs = operand_occurs || is_equal;
      return is_ordering ? holds(item.comparison, value, operand)
                         : is_equal == (item.comparison == Comparison::Equal);
    });
    if (is_ordering || rows_->empty()) return;
    if (!operand_occurs) {
      warnings_.push_back(
          fmt::format("{}: it is never {}, so its test in `{}` is the same in every row; it has {}", place,
                      quote(item.operand), request_.wanted.name, quote_list(code(column).texts)));
    } else if (column.kind == ColumnKind::Text) {
      warn_of_other_spelling(texts, item.operand, place, warnings_);
      warn_of_missing_marks(code(column).texts, place);
    }
  }

  void add_levels(const FrameColumn& column, const ColumnItem& item, const CodedColumn& coded) {
    const std::string place = column_place(frame_, column);
    const bool is_dummies = item.kind == ItemKind::Dummies;
    given_.levels.push_back({.key = levels_key(request_, item, column.name),
                             .column = column.name,
                             .texts = coded.texts,
                             .is_requested = item.kind != ItemKind::Plain,
                             .is_dummies = is_dummies,
                             .is_stated = !item.levels.empty() || column.is_ordered,
                             .position = std::ssize(places_)});
    if (item.levels.empty() && column.kind == ColumnKind::Text) {
      review_spellings(given_.levels.back(), place, warnings_);
      warn_of_missing_marks(coded.texts, place);
    }
    if (!is_dummies) return add_ints(place, [&](std::size_t i) { return coded.codes[i] + 1; });
    make_room(std::max<std::size_t>(coded.texts.size(), 2) - 2);
    for (std::size_t level = 1; level < coded.texts.size(); ++level)
      add_ints(place, [&](std::size_t i) { return coded.codes[i] == level; });
  }

  /// Categories keep their order. Other columns have the texts that occur, in byte order.
  CodedColumn code(const FrameColumn& column) const {
    CodedColumn coded;
    coded.codes.reserve(rows_->size());
    if (column.kind == ColumnKind::Categories) {
      coded.texts = column.labels;
      for (const std::size_t row : *rows_) coded.codes.push_back(column.values.ints[row]);
      return coded;
    }
    std::unordered_map<long double, std::size_t> met;
    for (const std::size_t row : *rows_) {
      const auto [found, is_new] = met.try_emplace(element(column.values, row), met.size());
      if (is_new) coded.texts.push_back(text_at(column, row));
      coded.codes.push_back(found->second);
    }
    std::vector<std::string> sorted = coded.texts;
    std::ranges::sort(sorted);
    std::vector<std::size_t> ranks;
    ranks.reserve(sorted.size());
    for (const std::string& text : coded.texts)
      ranks.push_back(std::ranges::lower_bound(sorted, text) - sorted.begin());
    for (std::size_t& index : coded.codes) index = ranks[index];
    coded.texts = std::move(sorted);
    return coded;
  }

  /// Numbers the levels as the list does. In a column of numbers, `2.0` lists 2 and `True` lists 1.
  void reorder(const FrameColumn& column, const std::vector<std::string>& listed, CodedColumn& coded) const {
    const auto key_of = [&](const std::string& text) {
      const bool is_value = column.kind == ColumnKind::Numbers && is_number(text);
      return is_value ? fmt::format("{}", exact_value(text)) : join_accents(text);
    };
    std::unordered_map<std::string, std::size_t> places;
    for (std::size_t place = 0; place < listed.size(); ++place) places.emplace(key_of(listed[place]), place);
    std::vector<std::size_t> ranks;
    for (const std::string& text : coded.texts) {
      const auto found = places.find(key_of(text));
      ranks.push_back(found == places.end() ? listed.size() : found->second);
    }
    for (std::size_t i = 0; i < coded.codes.size(); ++i) {
      coded.codes[i] = ranks[coded.codes[i]];
      if (coded.codes[i] == listed.size())
        fail(column, (*rows_)[i], "it is not among the levels listed: " + quote_list(listed));
    }
    coded.texts = listed;
  }

  /// Returns whether every text is a number, and refuses a column that mixes numbers with other text.
  bool spells_numbers(const FrameColumn& column, const CodedColumn& coded) const {
    const auto is_numeral = [](const std::string& text) { return is_number(trim(text)); };
    const auto number = std::ranges::find_if(coded.texts, is_numeral);
    const auto word = std::ranges::find_if_not(coded.texts, is_numeral);
    if (number == coded.texts.end() || word == coded.texts.end()) return word == coded.texts.end();
    throw Error(
        ErrorKind::Data,
        fmt::format("{}: it mixes text such as {} with numbers such as {}; if all are levels of `{}`, "
                    "make the column categorical",
                    column_place(frame_, column), quote(*word), quote(*number), request_.wanted.name));
  }

  void warn_of_missing_marks(const std::vector<std::string>& texts, const std::string& place) {
    const auto mark = std::ranges::find_if(texts, [](const std::string& text) {
      return is_placeholder(text) || Cell{.raw = trim(text)}.is_missing();
    });
    if (mark == texts.end()) return;
    warnings_.push_back(fmt::format(
        "{}: the text {} is read as a label like any other, and not as a missing value; if it is a "
        "label, make the column categorical",
        place, quote(*mark)));
  }

  static std::string text_at(const FrameColumn& column, std::size_t row) {
    return column.kind == ColumnKind::Numbers ? element_text(column.values, row)
                                              : column.labels[column.values.ints[row]];
  }

  [[noreturn]] void fail(const FrameColumn& column, std::size_t row, const std::string& complaint) const {
    throw Error(ErrorKind::Data,
                fmt::format("{}: the value for `{}` is {}; {}", cell_place(column_place(frame_, column), row),
                            request_.wanted.name, quote(text_at(column, row)), complaint));
  }

  const Frame& frame_;
  const ColumnRequest& request_;
  std::shared_ptr<const std::vector<std::size_t>> rows_;
  std::vector<std::string>& warnings_;
  Given given_;
  /// Messages call each of the variable's columns so far this.
  std::vector<std::string> places_;
  /// The number of columns for which there is room.
  std::size_t width_ = 0;
};

}  // namespace

CsvLayout frame_layout(std::vector<std::string> names, std::size_t rows) {
  CsvLayout layout{.has_header = true, .has_one_row = rows == 1, .names = std::move(names)};
  for (std::string& name : layout.names) name = join_accents(name);
  layout.value_columns.resize(layout.names.size());
  std::iota(layout.value_columns.begin(), layout.value_columns.end(), 0);
  return layout;
}

std::vector<Given> read_frame(const Frame& frame, const std::vector<ColumnRequest>& requests,
                              bool drops_missing, DataReport& report) {
  const auto rows =
      std::make_shared<const std::vector<std::size_t>>(complete_rows(frame, requests, drops_missing));
  const auto dropped = static_cast<std::int64_t>(frame.rows - rows->size());
  if (dropped > 0 && rows->empty())
    throw Error(ErrorKind::Data, frame.name + ": every row has a missing value in a column that is used");
  if (dropped > 0) {
    report.dropped_rows[frame.name] = dropped;
    report.warnings.push_back(fmt::format("{}: dropped {} of {} for missing values", frame.name,
                                          counted(dropped, "row"), frame.rows));
  }
  std::vector<Given> values;
  for (const ColumnRequest& request : requests) {
    Given& given = values.emplace_back(FrameVariable(frame, request, rows, report.warnings).read());
    given.table = frame.name;
    given.dropped_rows = dropped;
  }
  return values;
}

}  // namespace dampc
