#include "data/csv_variable.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "dampc/error.hpp"
#include "data/csv_labels.hpp"
#include "data/notation.hpp"
#include "data/text.hpp"

namespace dampc {
namespace {

/// Returns "; " and what to do about a text that seems to stand for a number, or nothing.
std::string advice_for(std::string_view text) {
  const std::string_view advice = advice_on(notation_of(text));
  return advice.empty() ? "" : fmt::format("; {}", advice);
}

/// Replaces each code in a slot that has `levels[slot]` levels by its columns of 0 and 1.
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

}  // namespace

Dims table_dims(std::int64_t rows, std::int64_t columns, int rank) {
  if (rank <= 1 && columns == 1) return {rows};
  if (rank == 1 && rows == 1) return {columns};
  return {rows, columns};
}

std::string levels_key(const ColumnRequest& request, const ColumnItem& item, const std::string& column) {
  const bool is_dummies = item.kind == ItemKind::Dummies;
  if (request.items.size() == 1 && !is_dummies) return request.wanted.name;
  return fmt::format("{}({})", is_dummies ? "dummies" : "levels", column);
}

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
    for (const std::string& text : item.levels) slot.codes.emplace(text, std::ssize(slot.codes));
    if (item.kind == ItemKind::Dummies && !item.levels.empty()) dummy_count_ += std::ssize(item.levels) - 1;
  }
  array_.is_int = request_.wanted.is_int;
  reserve_elements(array_, capacity * slots_.size(), request_.wanted.name);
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
        if (!add_known(slot, cell)) add_code(slot, cell.text());
        if (slot.item.kind == ItemKind::Dummies) verify_dummies_fit(slot);
        break;
      case ItemKind::Test:
        add_test(slot, cell);
        break;
    }
  }
  ++rows_;
}

/// Returns text for `parse_number`, which takes it only if the cell is a number that needs no more thought.
std::string_view CsvVariable::plain_number(const Slot& slot, const Cell& cell) {
  if (slot.mark == DecimalMark::Point) return cell.raw;
  if (cell.raw.size() > respelt_.size()) return {};
  const char comma = slot.mark == DecimalMark::Comma ? '.' : ',';
  std::ranges::transform(cell.raw, respelt_.begin(), [comma](char c) {
    return c == ',' ? comma : c == '.' ? ',' : c;
  });
  return {respelt_.data(), cell.raw.size()};
}

/// Adds the code of a label that has been met, if its bytes are its text.
bool CsvVariable::add_known(const Slot& slot, const Cell& cell) {
  const auto known = slot.codes.find(cell.raw);
  if (known == slot.codes.end() || cell.raw.find('"') != std::string_view::npos) return false;
  add_whole(known->second);
  return true;
}

void CsvVariable::add_plain(Slot& slot, const Cell& cell) {
  // Nearly every cell ends here: a plain number below other numbers, or a label that has been met.
  if (slot.first_number ? append_number(plain_number(slot, cell), array_) == NumberFault::None
                        : add_known(slot, cell))
    return;
  std::string text = cell.text();
  if (const auto known = slot.codes.find(text); known != slot.codes.end()) return add_whole(known->second);

  if (const std::optional<std::string> number = read_number(slot, text)) {
    const NumberFault fault = append_number(*number, array_);
    if (fault == NumberFault::None) return;
    fail(slot, here(text), fmt::format("is {}; {}", quote(text), expectation(fault, array_.is_int)));
  }
  if (!array_.is_int || request_.wanted.rank == 0) {
    const bool holds_labels =
        !slot.first_number && request_.wanted.rank > 0 && notation_of(text) == Notation::Label;
    fail(slot, here(text),
         fmt::format("is {}; {}{}", quote(text), expectation(NumberFault::NotANumber, array_.is_int),
                     holds_labels
                         ? "; --bind turns labels into numbers by `dummies(COLUMN)` or `COLUMN==VALUE`"
                         : advice_for(text)));
  }
  add_code(slot, std::move(text));
}

void CsvVariable::add_test(Slot& slot, const Cell& cell) {
  // This is enough to show what the column holds, and to notice other spellings of the operand.
  constexpr std::size_t texts_kept = 1000;
  const Comparison comparison = slot.item.comparison;
  const bool needs_examples = !slot.operand_occurs && comparison <= Comparison::NotEqual && rows_ < 100;
  if (slot.operand && slot.first_number && !needs_examples) {
    if (const long double value = exact_value(plain_number(slot, cell)); !std::isnan(value)) {
      slot.operand_occurs = slot.operand_occurs || value == *slot.operand;
      return add_whole(holds(comparison, value, *slot.operand));
    }
  }
  if (add_known(slot, cell)) return;

  const std::string text = cell.text();
  const std::optional<std::string> number = slot.operand ? read_number(slot, text) : std::nullopt;
  const long double value = number ? exact_value(*number) : NAN;
  if (std::isnan(value) && (number || comparison > Comparison::NotEqual)) {
    fail(slot, here(text),
         fmt::format("tests {}; expected a finite number{}", quote(text), advice_for(text)));
  }
  const bool is_equal = number ? value == *slot.operand : text == slot.item.operand;
  slot.operand_occurs = slot.operand_occurs || is_equal;
  const bool outcome =
      number ? holds(comparison, value, *slot.operand) : is_equal == (comparison == Comparison::Equal);
  if (slot.codes.size() < texts_kept) slot.codes.emplace(text, outcome);
  add_whole(outcome);
}

void CsvVariable::add_code(Slot& slot, std::string text) {
  const auto next = static_cast<std::int64_t>(slot.codes.size());
  const auto [code, is_new] = slot.codes.try_emplace(std::move(text), next);
  if (is_new && !slot.item.levels.empty()) {
    fail(slot, here(code->first),
         fmt::format("is {}, which is not among the levels listed: {}", quote(code->first),
                     quote_list(slot.item.levels)));
  }
  add_whole(code->second);
  if (is_new && next > 0 && slot.item.kind == ItemKind::Dummies) ++dummy_count_;
}

/// Levels and rows only grow, so this refuses a column of identifiers after some thousands of rows.
void CsvVariable::verify_dummies_fit(const Slot& slot) const {
  constexpr std::int64_t limit = std::int64_t{1} << 28;
  if ((rows_ + 1) * dummy_count_ <= limit) return;
  throw Error(
      ErrorKind::Data,
      fmt::format(
          "{}:{}, {}: with {} so far, dummies would give `{}` more than 2^28 values; index by levels instead",
          file_, line_, column_title(layout_, slot.item.column), counted(std::ssize(slot.codes), "level"),
          request_.wanted.name),
      {file_, static_cast<int>(line_)});
}

void CsvVariable::add_whole(std::int64_t value) {
  if (array_.is_int) {
    array_.ints.push_back(value);
  } else {
    array_.reals.push_back(static_cast<double>(value));
  }
}

/// Returns the cell as a plain number, or nothing if it is text. A column may not hold both.
std::optional<std::string> CsvVariable::read_number(Slot& slot, const std::string& text) {
  auto [point, comma] = readings_of(text);
  std::optional<Example>& first = point || comma ? slot.first_number : slot.first_text;
  if (!first) first = here(text);
  if (slot.first_number && slot.first_text) {
    fail(slot, *slot.first_text,
         fmt::format("is {}, but line {} has the number {}; a column may not mix numbers and text{}",
                     quote(slot.first_text->text), slot.first_number->line, quote(slot.first_number->text),
                     advice_for(slot.first_text->text)));
  }
  if (const std::string_view currency = currency_in(text); (point || comma) && !currency.empty()) {
    if (!slot.currency.empty() && slot.currency != currency) {
      fail(slot, here(text), fmt::format("is {}, but rows above are in {}", quote(text), slot.currency));
    }
    slot.currency = currency;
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

std::vector<std::string> CsvVariable::texts_of(const Slot& slot) {
  std::vector<std::string> texts;
  texts.reserve(slot.codes.size());
  for (const auto& [text, code] : slot.codes) texts.push_back(text);
  std::ranges::sort(texts);
  return texts;
}

/// Renumbers the slot's codes 1, 2, ... in the stated order, or else in byte order.
std::vector<std::string> CsvVariable::sort_levels(const Slot& slot) {
  std::vector<std::string> texts = slot.item.levels.empty() ? texts_of(slot) : slot.item.levels;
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
  std::int64_t width = 0;
  for (const Slot& slot : slots_) {
    const ItemKind kind = slot.item.kind;
    const std::int64_t position = width;
    width += kind == ItemKind::Dummies ? std::ssize(slot.codes) - 1 : 1;
    const std::string& column = layout_.names[slot.item.column];
    titles.push_back(kind == ItemKind::One ? "the constant" : column_title(layout_, slot.item.column));
    const std::string place = fmt::format("{}, {}", file_, titles.back());
    if (kind == ItemKind::Test) {
      if (slot.item.comparison > Comparison::NotEqual || rows_ == 0) continue;
      const std::vector<std::string> met = texts_of(slot);
      if (!slot.operand_occurs) {
        warnings.push_back(
            fmt::format("{}: {} is never {}, so its test in `{}` is the same in every row; it has {}", file_,
                        titles.back(), quote(slot.item.operand), name, quote_list(met)));
      } else if (!slot.operand) {
        review_test(met, slot.item.operand, place, warnings);
      }
    } else if (!slot.codes.empty() || kind == ItemKind::Levels) {
      const bool is_dummies = kind == ItemKind::Dummies;
      const std::string label = column.empty() ? std::to_string(slot.item.column + 1) : column;
      given.levels.push_back({.key = levels_key(request_, slot.item, label),
                              .column = label,
                              .texts = sort_levels(slot),
                              .is_requested = kind != ItemKind::Plain,
                              .is_dummies = is_dummies,
                              .is_stated = !slot.item.levels.empty(),
                              .position = position});
      if (slot.item.levels.empty()) review_levels(given.levels.back(), place, warnings);
    }
  }
  spread_dummies(titles);
  array_.dims = table_dims(rows_, std::ssize(titles), request_.wanted.rank);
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
  throw Error(ErrorKind::Data,
              fmt::format("{}:{}, {}: {} {}", file_, cell.line, column_title(layout_, slot.item.column),
                          element_name(request_.wanted.name, indices), complaint),
              {file_, static_cast<int>(cell.line)});
}

}  // namespace dampc
