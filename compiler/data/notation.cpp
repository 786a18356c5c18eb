#include "data/notation.hpp"

#include <algorithm>
#include <array>
#include <string>

#include "data/number.hpp"
#include "data/text.hpp"

namespace dampc {
namespace {

bool is_figure(std::string_view text) {
  const Readings readings = readings_of(trim(text));
  return std::ranges::any_of(text, is_digit) && (readings.with_point || readings.with_comma);
}

/// A date is three numbers as in 2024-01-31 and 1/31/24, a number and a month, or a time of day.
bool is_date(std::string_view text) {
  // Each run of digits becomes 0, and each month m.
  constexpr std::string_view months = "jan feb mar apr may jun jul aug sep oct nov dec";
  const std::string folded = fold_case(text.substr(0, 32));
  std::string shape;
  for (std::size_t at = 0; at < folded.size(); ++at) {
    const std::size_t month = at + 3 <= folded.size() ? months.find(folded.substr(at, 3)) : months.size();
    if (month < months.size() && month % 4 == 0) {
      shape += 'm';
      at += 2;
    } else if (!is_digit(folded[at])) {
      shape += folded[at] == 'm' ? 'x' : folded[at];
    } else if (!shape.ends_with('0')) {
      shape += '0';
    }
  }
  constexpr auto openings =
      std::to_array<std::string_view>({"0-0-0", "0/0/0", "0.0.0", "0:0", "0-m", "0 m 0", "m-0", "m 0"});
  return std::ranges::any_of(openings, [&](std::string_view opening) { return shape.starts_with(opening); });
}

/// Recognises `12 kg`, `5mg`, `<0.1`, and the `'12` and `="12"` that keep a spreadsheet from converting.
bool is_quantity(std::string_view text) {
  const std::size_t first = text.find_first_not_of("<>=~'\" ");
  const std::size_t last = text.find_last_of("0123456789");
  if (last == std::string_view::npos || !is_figure(text.substr(first, last + 1 - first))) return false;
  // Classes and wards are called `1a` and `2B`.
  return first > 0 || text.size() > last + 2;
}

}  // namespace

bool is_placeholder(std::string_view text) {
  constexpr auto words = std::to_array<std::string_view>(
      {"NULL", "(null)", "\\N", ".", "?", "nan", "NaN", "NaT", "na", "n.a.", "N.A.", "#NV", "#NAME?"});
  return std::ranges::count(words, text) > 0 ||
         (text.starts_with('#') && (text.ends_with('!') || text.ends_with("###")));
}

Notation notation_of(std::string_view text) {
  if (is_placeholder(text)) return Notation::Placeholder;
  if (std::ranges::none_of(text, is_digit)) return Notation::Label;
  const std::string_view but_last = text.substr(0, text.size() - 1);
  if (text.ends_with('%') && is_figure(but_last)) return Notation::Percentage;
  if (text.ends_with('-') && is_figure(but_last)) return Notation::Negative;
  if (text.starts_with('(') && text.ends_with(')') && is_figure(but_last.substr(1)))
    return Notation::Negative;
  if (is_date(text)) return Notation::Date;
  return is_quantity(text) ? Notation::Quantity : Notation::Label;
}

std::string_view advice_on(Notation notation) {
  switch (notation) {
    case Notation::Label:
      break;
    case Notation::Percentage:
      return "5% could be 5 or 0.05, so save percentages as plain numbers";
    case Notation::Negative:
      return "write a negative number with its minus sign in front";
    case Notation::Quantity:
      return "save a number without units or other marks";
    case Notation::Date:
      return "save a date or time as a number, such as days since the first";
    case Notation::Placeholder:
      return "a missing cell is empty or `NA`";
  }
  return "";
}

}  // namespace dampc
