// Numbers as programs and spreadsheets write them.
#pragma once

#include <bit>
#include <cstdint>
#include <cstring>
#include <optional>
#include <string>
#include <string_view>

#include "dampc/array.hpp"

namespace dampc {

/// Skips digits and the characters `-./`, eight at a time. It may stop early within eight bytes of `end`.
inline const char* skip_numerals(const char* at, const char* end) {
  if constexpr (std::endian::native != std::endian::little) return at;
  constexpr std::uint64_t each = 0x0101010101010101;
  for (std::uint64_t bytes = 0; end - at >= 8; at += 8) {
    std::memcpy(&bytes, at, 8);
    // Adding 128 - c to seven bits sets the eighth exactly where they are c or more.
    const std::uint64_t low = bytes & (each * 127);
    const std::uint64_t others =
        (bytes | ~(low + each * (128 - '-')) | (low + each * (128 - ':'))) & (each * 128);
    if (others != 0) return at + std::countr_zero(others) / 8;
  }
  return at;
}

/// Why a text is not a value of the type asked for.
enum class NumberFault { None, NotANumber, NotWhole, TooLarge };

/// Takes decimals with an optional sign and exponent, and in any case `NaN`, `Inf`, `Infinity`, `true` and
/// `false`. Reals are rounded correctly. An int must be whole as written, and is exact in all 64 bits.
NumberFault parse_number(std::string_view text, double& value);
NumberFault parse_number(std::string_view text, std::int64_t& value);

inline bool is_number(std::string_view text) {
  double value = 0;
  return parse_number(text, value) != NumberFault::NotANumber;
}

/// Reads a number in a way that keeps long identifiers apart, which a double would not. Any other text is
/// NaN.
long double exact_value(std::string_view number);

/// Appends to `ints` or `reals`, as the array's type says, unless there is a fault.
NumberFault append_number(std::string_view text, Array& array);

/// Appends a real likewise. It is an int only if it is whole and in range.
NumberFault append_number(double value, Array& array);

/// Returns what should have stood there, such as "expected an integer".
std::string expectation(NumberFault fault, bool is_int);

/// Returns the shortest text that reads back as `value`.
std::string number_text(double value);

enum class DecimalMark { Unknown, Point, Comma };

/// What a spreadsheet's cell means under each decimal mark, as text for `parse_number`. `1,234` has both
/// readings, `2,5` and `1.234,5` only the second, and a word none.
struct Readings {
  std::optional<std::string> with_point;
  std::optional<std::string> with_comma;
};

/// Returns the sign of a currency in the cell, or nothing.
std::string_view currency_in(std::string_view cell);

/// `cell` is trimmed UTF-8. It may have thousands marks, full-width digits, a typographic minus and the sign
/// of a currency. An accountant's `($5)` or `(5.00)` is negative, but `(5)` could be a label.
Readings readings_of(std::string_view cell);

}  // namespace dampc
