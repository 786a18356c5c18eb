#include "data/number.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

#include "data/text.hpp"

namespace dampc {
namespace {

template <typename T>
bool reads_whole(std::string_view text, T& value) {
  const char* const end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  return stop == end && error == std::errc();
}

/// A finite number, exactly: `digits` times ten to the `exponent`. The digits have no outer zeros.
struct Decimal {
  std::string digits;
  std::int64_t exponent = 0;

  std::int64_t whole_digits() const { return static_cast<std::int64_t>(digits.size()) + exponent; }
};

/// `text` is known to be a well-formed decimal.
Decimal decimal_of(std::string_view text) {
  Decimal decimal;
  const std::size_t exponent_at = text.find_first_of("eE");
  if (exponent_at != std::string_view::npos) {
    constexpr std::int64_t beyond_any_range = std::int64_t{1} << 50;
    for (const char c : text.substr(exponent_at)) {
      if (is_digit(c)) decimal.exponent = std::min(decimal.exponent * 10 + (c - '0'), beyond_any_range);
    }
    if (text[exponent_at + 1] == '-') decimal.exponent = -decimal.exponent;
  }
  bool is_fraction = false;
  for (const char c : text.substr(0, exponent_at)) {
    is_fraction = is_fraction || c == '.';
    if (!is_digit(c)) continue;
    if (c != '0' || !decimal.digits.empty()) decimal.digits += c;
    if (is_fraction) --decimal.exponent;
  }
  for (; decimal.digits.ends_with('0'); ++decimal.exponent) decimal.digits.pop_back();
  if (decimal.digits.empty()) decimal.exponent = 0;
  return decimal;
}

template <typename T>
NumberFault append_to(std::string_view text, std::vector<T>& values) {
  T value = 0;
  const NumberFault fault = parse_number(text, value);
  if (fault == NumberFault::None) values.push_back(value);
  return fault;
}

/// Returns `text` without the marks between its thousands, and with a point for `decimal`.
std::optional<std::string> reading(std::string_view text, char decimal) {
  const std::array<std::string_view, 7> marks = {
      decimal == '.' ? "," : ".", " ", "'", "\u00A0", "\u202F", "\u2009", "\u2019"};
  std::string plain;
  const auto take_digits = [&] {
    std::size_t count = 0;
    while (count < text.size() && is_digit(text[count])) ++count;
    plain += text.substr(0, count);
    text.remove_prefix(count);
    return count;
  };
  if (text.starts_with('-') || text.starts_with("\u2212")) {
    text.remove_prefix(text[0] == '-' ? 1 : 3);
    plain = "-";
  }
  const bool has_leading_zero = text.starts_with('0');
  const std::size_t leading = take_digits();
  const auto mark = std::ranges::find_if(marks, [&](std::string_view m) { return text.starts_with(m); });
  const bool is_grouped = mark != marks.end() && leading >= 1 && leading <= 3 && !has_leading_zero;
  while (is_grouped && text.starts_with(*mark)) {
    text.remove_prefix(mark->size());
    if (take_digits() != 3) return std::nullopt;
  }
  if (text.find(marks[0]) != std::string_view::npos) return std::nullopt;
  if (is_grouped && text.find_first_of("eE") != std::string_view::npos) return std::nullopt;
  plain += text;
  std::ranges::replace(plain, decimal, '.');
  return is_number(plain) ? std::optional(plain) : std::nullopt;
}

}  // namespace

NumberFault parse_number(std::string_view text, double& value) {
  // Signs are as good as random, so the common case takes no branch on them.
  const std::uint64_t sign_size = text.starts_with('-') ? 1 : 0;
  if (text.size() > sign_size && is_digit(text[sign_size]) && reads_whole(text.substr(sign_size), value)) {
    value = std::bit_cast<double>(std::bit_cast<std::uint64_t>(value) | (sign_size << 63));
    return NumberFault::None;
  }
  if (text.size() > 1 && text[0] == '+' && text[1] != '-') text.remove_prefix(1);
  const char* const end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  // from_chars also takes `nan(anything)`.
  if (stop == end && error == std::errc())
    return text.back() == ')' ? NumberFault::NotANumber : NumberFault::None;
  if (stop == end && error == std::errc::result_out_of_range) {
    if (decimal_of(text).whole_digits() > 0) return NumberFault::TooLarge;
    value = text[0] == '-' ? -0.0 : 0.0;
    return NumberFault::None;
  }
  const std::string word = text.size() == 4 || text.size() == 5 ? fold_case(text) : "";
  value = word == "true" ? 1 : 0;
  return word == "true" || word == "false" ? NumberFault::None : NumberFault::NotANumber;
}

NumberFault parse_number(std::string_view text, std::int64_t& value) {
  if (reads_whole(text, value)) return NumberFault::None;
  // pandas writes ints with ".0" in a column that has a missing value, and R writes TRUE and FALSE.
  if (text.ends_with(".0") && reads_whole(text.substr(0, text.size() - 2), value)) return NumberFault::None;
  if (text == "TRUE" || text == "FALSE") {
    value = text == "TRUE" ? 1 : 0;
    return NumberFault::None;
  }
  double real = 0;
  if (const NumberFault fault = parse_number(text, real); fault != NumberFault::None) return fault;
  if (!std::isfinite(real)) return NumberFault::NotWhole;
  if (text.back() == 'e' || text.back() == 'E') {
    value = static_cast<std::int64_t>(real);  // true or false
    return NumberFault::None;
  }
  // The double would round 9007199254740993.0 and 1.00000000000000001, so the digits decide.
  const Decimal decimal = decimal_of(text);
  if (decimal.exponent < 0) return NumberFault::NotWhole;
  if (decimal.whole_digits() > 19) return NumberFault::TooLarge;
  const std::string whole =
      (text[0] == '-' ? "-0" : "0") + decimal.digits + std::string(decimal.exponent, '0');
  return reads_whole(whole, value) ? NumberFault::None : NumberFault::TooLarge;
}

NumberFault append_number(std::string_view text, Array& array) {
  return array.is_int ? append_to(text, array.ints) : append_to(text, array.reals);
}

NumberFault append_number(double value, Array& array) {
  if (!array.is_int) {
    array.reals.push_back(value);
    return NumberFault::None;
  }
  if (!std::isfinite(value) || value != std::trunc(value)) return NumberFault::NotWhole;
  if (value < -0x1p63 || value >= 0x1p63) return NumberFault::TooLarge;
  array.ints.push_back(static_cast<std::int64_t>(value));
  return NumberFault::None;
}

long double exact_value(std::string_view number) {
  double real = 0;
  if (parse_number(number, real) != NumberFault::None) return NAN;
  std::int64_t whole = 0;
  const bool is_long = std::abs(real) >= 0x1p53 && parse_number(number, whole) == NumberFault::None;
  return is_long ? static_cast<long double>(whole) : real;
}

std::string expectation(NumberFault fault, bool is_int) {
  if (fault == NumberFault::TooLarge) {
    return is_int ? "expected an integer that fits in 64 bits" : "expected a number below 1.8e308 in size";
  }
  return is_int ? "expected an integer" : "expected a number";
}

std::string number_text(double value) {
  if (std::isnan(value)) return "NaN";
  if (std::isinf(value)) return value > 0 ? "Inf" : "-Inf";
  return fmt::format("{}", value);
}

std::string_view currency_in(std::string_view cell) {
  for (const std::string_view sign : {"$", "€", "£", "¥", "₹"}) {
    if (cell.find(sign) != std::string_view::npos) return sign;
  }
  return "";
}

Readings readings_of(std::string_view cell) {
  std::string bare;
  if (cell.find('\xEF') != std::string_view::npos) cell = bare = narrow_letters(cell);
  const std::string_view currency = currency_in(cell);
  if (!currency.empty()) {
    const std::size_t at = cell.find(currency);
    const std::string_view before = trim(cell.substr(0, at));
    const std::string_view after = trim(cell.substr(at + currency.size()));
    if (std::ranges::any_of(before, is_digit) == std::ranges::any_of(after, is_digit)) return {};
    cell = bare = fmt::format("{}{}", before, after);
  }
  if (cell.starts_with('(') && cell.ends_with(')') &&
      (!currency.empty() || cell.find_first_of(".,") != std::string_view::npos)) {
    cell = bare = fmt::format("-{}", trim(cell.substr(1, cell.size() - 2)));
  }
  if (cell.starts_with('+') && !cell.starts_with("+-")) cell.remove_prefix(1);
  return {reading(cell, '.'), reading(cell, ',')};
}

}  // namespace dampc
