#include "data/csv_variable.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "dampc/error.hpp"
#include "data/text.hpp"

namespace dampc {
namespace {

bool holds(Comparison comparison, long double left, long double right) {
  switch (comparison) {
    case Comparison::Equal:
      return left == right;
    case Comparison::NotEqual:
      return left != right;
    case Comparison::LessEqual:
      return left <= right;
    case Comparison::GreaterEqual:
      return left >= right;
    case Comparison::Less:
      return left < right;
    case Comparison::Greater:
      return left > right;
  }
  return false;
}

/// Keeps long identifiers apart, which a double would not.
long double exact_value(std::string_view number) {
  std::int64_t whole = 0;
  if (parse_number(number, whole) == NumberFault::None) return static_cast<long double>(whole);
  double real = 0;
  return parse_number(number, real) == NumberFault::None ? real : NAN;
}

/// Replaces each code in a slot that has `levels[slot]` of them by its columns of 0 and 1.
template <typename T>
void spread(std::vector<T>& values, const std::vector<std::optional<std::size_t>>& levels,
            std::size_t count) {
  std::vector<T> wide;
  wide.reserve(count);
  for (std::size_t i = 0; i < values.size(); ++i) {
    const std::optional<std::size_t> level_count = levels[i % levels.size()];
    if (!level_count) wide.push_back(values[i]);
    for (std::size_t level = 2; level <= level_count.value_or(0); ++level) {
      wide.push_back(values[i] == static_cast<T>(level) ? 1 : 0);
    }
  }
  values = std::move(wide);
}

/// `north` and `North` are two levels, which is rarely meant.
void warn_of_twins(const std::vector<std::string>& texts, const std::string& place,
                   std::vector<std::string>& warnings) {
  std::unordered_map<std::string, const std::string*> first_spellings;
  for (const std::string& text : texts) {
    const auto [first, is_new] = first_spellings.try_emplace(loose_label(text), &text);
    if (is_new) continue;
    warnings.push_back(fmt::format("{}: {} and {} are spelt differently, and so are different levels", place,
                                   quote(*first->second), quote(text)));
    return;
  }
}

/// A single column or a single row may be a vector, and a single cell a scalar.
Dims dims_of(std::int64_t rows, std::int64_t columns, int rank) {
  if (rank <= 1 && columns == 1) return {rows};
  if (rank == 1 && rows == 1) return {columns};
  return {rows, columns};
}

}  // namespace

void RowLines::add(std::int64_t line) {
  if (shifts_.empty() || shifts_.back().second != line - count_) shifts_.emplace_back(count_, line - count_);
  ++count_;
}

std::int64_t RowLines::line_of(std::int64_t row) const {
  const auto after =
      std::ranges::partition_point(shifts_, [row](const auto& shift) { return shift.first <= row; });
  return row + std::prev(after)->second;
}

CsvVariable::CsvVariable(ColumnRequest request, const std::string& file, const CsvLayout& layout,
                         std::size_t capacity)
    : request_(std::move(request)), file_(file), layout_(layout) {
  for (const ColumnItem& item : request_.items) {
    Slot& slot = slots_.emplace_back(Slot{.item = item, .mark = layout.marks[item.column]});
    if (is_number(item.operand)) slot.operand = exact_value(item.operand);
  }
  array_.is_int = request_.wanted.is_int;
  reserve_elements(array_, capacity * slots_.size());
}

void CsvVariable::require_cells(const Record& row) const {
  for (const Slot& slot : slots_) {
    const Cell& cell = row.cells[slot.item.column];
    if (slot.item.kind == ItemKind::One || !cell.is_missing()) continue;
    fail(slot, {"", row.start.line, rows_},
         fmt::format("is missing (the cell is {}); fill it in, or leave such rows out with `--missing drop`",
                     cell.raw.empty() ? "empty" : quote(cell.raw)));
  }
}

void CsvVariable::add(const Record& row) {
  line_ = row.start.line;
  for (Slot& slot : slots_) {
    const Cell& cell = row.cells[slot.item.column];
    switch (slot.item.kind) {
      case ItemKind::Plain:
        add_plain(slot, cell);
        break;
      case ItemKind::One:
        add_whole(1);
        break;
      case ItemKind::Levels:
      case ItemKind::Dummies:
        add_code(slot, cell.text());
        break;
      case ItemKind::Test:
        add_test(slot, cell);
        break;
    }
  }
  ++rows_;
}

void CsvVariable::add_plain(Slot& slot, const Cell& cell) {
  // Nearly every cell ends here: a plain number below other numbers, or a label that has been met.
  const bool is_plain = slot.mark == DecimalMark::Point || cell.raw.find('.') == std::string_view::npos;
  if (slot.first_number && is_plain && append_number(cell.raw, array_) == NumberFault::None) return;
  std::string text = cell.text();
  if (const auto known = slot.codes.find(text); known != slot.codes.end()) return add_whole(known->second);

  if (const std::optional<std::string> number = read_number(slot, text)) {
    const NumberFault fault = append_number(*number, array_);
    if (fault == NumberFault::None) return;
    fail(slot, here(text), fmt::format("is {}; {}", quote(text), expectation(fault, array_.is_int)));
  }
  if (!array_.is_int || request_.wanted.rank == 0) {
    fail(slot, here(text),
         fmt::format("is {}; {}", quote(text), expectation(NumberFault::NotANumber, array_.is_int)));
  }
  add_code(slot, std::move(text));
}

void CsvVariable::add_test(Slot& slot, const Cell& cell) {
  const std::string text = cell.text();
  const Comparison comparison = slot.item.comparison;
  const std::optional<std::string> number = slot.operand ? read_number(slot, text) : std::nullopt;
  const long double value = number ? exact_value(*number) : NAN;
  if (std::isnan(value) && (number || comparison > Comparison::NotEqual)) {
    fail(slot, here(text), fmt::format("tests {}; expected a finite number", quote(text)));
  }
  const bool is_equal = number ? value == *slot.operand : text == slot.item.operand;
  slot.operand_occurs = slot.operand_occurs || is_equal;
  // A few values are kept to show if the operand never turns up.
  if (!slot.operand_occurs && slot.codes.size() < 8) slot.codes.emplace(text, 0);
  add_whole(number ? holds(comparison, value, *slot.operand) : is_equal == (comparison == Comparison::Equal));
}

void CsvVariable::add_code(Slot& slot, std::string text) {
  const auto next = static_cast<std::int64_t>(slot.codes.size());
  add_whole(slot.codes.try_emplace(std::move(text), next).first->second);
}

void CsvVariable::add_whole(std::int64_t value) {
  if (array_.is_int) {
    array_.ints.push_back(value);
  } else {
    array_.reals.push_back(static_cast<double>(value));
  }
}

/// The cell as a plain number, or nothing if it is text. A column may not hold both.
std::optional<std::string> CsvVariable::read_number(Slot& slot, const std::string& text) {
  auto [point, comma] = readings_of(text);
  std::optional<Example>& first = point || comma ? slot.first_number : slot.first_text;
  if (!first) first = here(text);
  if (slot.first_number && slot.first_text) {
    fail(slot, *slot.first_text,
         fmt::format("is {}, but line {} has the number {}; a column may not mix numbers and text",
                     quote(slot.first_text->text), slot.first_number->line, quote(slot.first_number->text)));
  }
  if (point == comma) return point;
  if (slot.mark == DecimalMark::Unknown) {
    if (!point || !comma) return point ? point : comma;
    fail(slot, here(text),
         fmt::format(
             "is {}, which could be {} or {}; save the file with decimal points and no thousands marks, "
             "and with commas between the cells",
             quote(text), *point, *comma));
  }
  const bool uses_points = slot.mark == DecimalMark::Point;
  if (uses_points ? point : comma) return uses_points ? point : comma;
  fail(slot, here(text),
       fmt::format("is {}, but the rows above were read with decimal {}", quote(text),
                   uses_points ? "points" : "commas"));
}

/// Renumbers the slot's codes 1, 2, ... in byte order.
std::vector<std::string> CsvVariable::sort_levels(const Slot& slot) {
  std::vector<std::string> texts;
  texts.reserve(slot.codes.size());
  for (const auto& [text, code] : slot.codes) texts.push_back(text);
  std::ranges::sort(texts);
  std::vector<std::int64_t> ranks(texts.size());
  for (std::size_t i = 0; i < texts.size(); ++i)
    ranks[slot.codes.at(texts[i])] = static_cast<std::int64_t>(i) + 1;
  for (std::size_t at = &slot - slots_.data(); at < element_count(array_); at += slots_.size()) {
    if (array_.is_int) {
      array_.ints[at] = ranks[array_.ints[at]];
    } else {
      array_.reals[at] = static_cast<double>(ranks[static_cast<std::size_t>(array_.reals[at])]);
    }
  }
  return texts;
}

void CsvVariable::spread_dummies(std::vector<std::string>& titles) {
  constexpr std::size_t limit = std::size_t{1} << 28;
  std::vector<std::optional<std::size_t>> levels(slots_.size());
  std::vector<std::string> wide_titles;
  for (std::size_t i = 0; i < slots_.size(); ++i) {
    if (slots_[i].item.kind == ItemKind::Dummies)
      levels[i] = std::max<std::size_t>(slots_[i].codes.size(), 1);
    wide_titles.insert(wide_titles.end(), levels[i].value_or(2) - 1, titles[i]);
  }
  if (std::ranges::none_of(levels, [](const auto& count) { return count.has_value(); })) return;
  titles = std::move(wide_titles);
  const std::size_t count = rows_ * titles.size();
  if (count > limit) {
    throw Error(
        fmt::format("{}: dummies give `{}` {} rows of {} columns, which is more than {} values; index "
                    "by levels instead",
                    file_, request_.wanted.name, rows_, titles.size(), limit));
  }
  if (array_.is_int) {
    spread(array_.ints, levels, count);
  } else {
    spread(array_.reals, levels, count);
  }
}

Given CsvVariable::finish(const std::shared_ptr<const RowLines>& lines,
                          std::vector<std::string>& warnings) && {
  const std::string& name = request_.wanted.name;
  Given given{.origin = request_.origin};
  std::vector<std::string> titles;
  for (const Slot& slot : slots_) {
    const ItemKind kind = slot.item.kind;
    const std::string& column = layout_.names[slot.item.column];
    titles.push_back(kind == ItemKind::One ? "the constant" : column_title(layout_, slot.item.column));
    if (kind == ItemKind::Test) {
      if (slot.operand_occurs || slot.item.comparison > Comparison::NotEqual || rows_ == 0) continue;
      std::vector<std::string> met;
      met.reserve(slot.codes.size());
      for (const auto& [text, code] : slot.codes) met.push_back(text);
      std::ranges::sort(met);
      warnings.push_back(
          fmt::format("{}: {} is never {}, so its test in `{}` is the same in every row; it has {}", file_,
                      titles.back(), quote(slot.item.operand), name, quote_list(met)));
    } else if (!slot.codes.empty() || kind == ItemKind::Levels) {
      const bool is_dummies = kind == ItemKind::Dummies;
      const std::string label = column.empty() ? std::to_string(slot.item.column + 1) : column;
      given.levels.push_back({.key = slots_.size() == 1 && !is_dummies
                                         ? name
                                         : fmt::format("{}({})", is_dummies ? "dummies" : "levels", label),
                              .column = label,
                              .texts = sort_levels(slot),
                              .is_requested = kind != ItemKind::Plain,
                              .is_dummies = is_dummies});
      warn_of_twins(given.levels.back().texts, fmt::format("{}, {}", file_, titles.back()), warnings);
    }
  }
  spread_dummies(titles);
  array_.dims = dims_of(rows_, std::ssize(titles), request_.wanted.rank);
  given.value = std::move(array_);
  given.locate = [file = file_, lines, titles](std::size_t offset) {
    return fmt::format("{}:{}, {}", file, lines->line_of(static_cast<std::int64_t>(offset / titles.size())),
                       titles[offset % titles.size()]);
  };
  return given;
}

void CsvVariable::fail(const Slot& slot, const Example& cell, const std::string& complaint) const {
  const std::int64_t position = &slot - slots_.data();
  // How far dummies push later columns along is not known until the end.
  const bool is_placed = std::none_of(slots_.data(), &slot + 1,
                                      [](const Slot& other) { return other.item.kind == ItemKind::Dummies; });
  Dims indices;
  if (request_.wanted.rank == 1) indices = {layout_.has_one_row ? position : cell.row};
  if (request_.wanted.rank > 1) indices = is_placed ? Dims{cell.row, position} : Dims{cell.row};
  throw Error(fmt::format("{}:{}, {}: {} {}", file_, cell.line, column_title(layout_, slot.item.column),
                          element_name(request_.wanted.name, indices), complaint));
}

}  // namespace dampc
