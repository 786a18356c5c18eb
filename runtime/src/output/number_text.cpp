// Numbers as text. This is most of the cost of a chain file, so it is written to be quicker than
// `std::to_chars`, whose choice of digits and notation it keeps.
#include <dragonbox/dragonbox.h>

#include <algorithm>
#include <array>
#include <bit>
#include <charconv>
#include <cmath>
#include <cstring>

#include "dampc/output.hpp"

namespace dampc {
namespace {

/// This is the longest text of a number with its comma. Writing one may touch twice as many bytes.
constexpr std::size_t max_number_length = 25;

template <class Number, std::size_t Count>
constexpr std::array<Number, Count> powers_of_ten() {
  std::array<Number, Count> powers{1};
  for (std::size_t index = 1; index < Count; ++index) powers[index] = 10 * powers[index - 1];
  return powers;
}
constexpr auto whole_powers = powers_of_ten<std::uint64_t, 20>();
/// A double holds these exactly.
constexpr auto exact_powers = powers_of_ten<double, 23>();

/// The positive number significand * 10^exponent, and the double that it reads back as. The significand is 0
/// for a value that is 0 or not finite.
struct Decimal {
  std::uint64_t significand;
  int exponent;
  double value;
};

Decimal shortest_decimal(double value) {
  namespace policy = jkj::dragonbox::policy;
  const auto decimal = jkj::dragonbox::to_decimal(value, policy::sign::ignore, policy::trailing_zero::ignore);
  return {decimal.significand, decimal.exponent, value};
}

double times_power(double value, int power) {
  return power >= 0 ? value * exact_powers[power] : value / exact_powers[-power];
}

Decimal rounded_decimal(double value, int digits) {
  // 78913 / 2^18 is log10(2), so this is the exponent of the leading digit, or one less.
  const int leading = (static_cast<int>(std::bit_cast<std::uint64_t>(value) >> 52) - 1023) * 78913 >> 18;
  if (int power = digits - 1 - leading; std::abs(power) < std::ssize(exact_powers) - 1 && digits < 15) {
    power -= times_power(value, power) >= exact_powers[digits] ? 1 : 0;
    const double scaled = times_power(value, power);
    const double whole = (scaled + 0x1p52) - 0x1p52;
    // The product was rounded once, which can matter only beside a tie.
    if (0.5 - std::abs(scaled - whole) > scaled * 0x1p-51)
      return {static_cast<std::uint64_t>(static_cast<std::int64_t>(whole)), -power,
              times_power(whole, -power)};
  }
  std::array<char, 32> text;
  const char* const end =
      std::to_chars(text.data(), text.data() + text.size(), value, std::chars_format::scientific, digits - 1)
          .ptr;
  // A value that would round to infinity stays as it is.
  std::from_chars(text.data(), end, value);
  return shortest_decimal(value);
}

/// Returns the digits of a number below 10^8, one in each byte, with the leading digit in the lowest.
inline std::uint64_t eight_digits(std::uint64_t number) {
  const std::uint64_t fours = number / 10'000 | number % 10'000 << 32;
  const std::uint64_t hundreds = fours * 10'486 >> 20 & 0x0000007F0000007F;
  const std::uint64_t twos = hundreds | (fours - 100 * hundreds) << 16;
  const std::uint64_t tens = twos * 103 >> 10 & 0x000F000F000F000F;
  return tens | (twos - 10 * tens) << 8;
}

char* write_exponent(char* out, int exponent) {
  *out++ = 'e';
  *out++ = exponent < 0 ? '-' : '+';
  const int size = std::abs(exponent);
  if (size >= 100) *out++ = static_cast<char>('0' + size / 100);
  *out++ = static_cast<char>('0' + size / 10 % 10);
  *out++ = static_cast<char>('0' + size % 10);
  return out;
}

char* write_decimal(char* out, const Decimal& decimal) {
  static_assert(std::endian::native == std::endian::little);
  // The digits are padded with zeros to seventeen: one that leads, and sixteen more.
  const int guess = static_cast<int>(std::bit_width(decimal.significand)) * 1233 >> 12;
  const int length = guess + (decimal.significand >= whole_powers[guess] ? 1 : 0);
  const std::uint64_t padded = decimal.significand * whole_powers[max_digits - length];
  const std::uint64_t upper = padded / whole_powers[8];
  const auto first = static_cast<char>('0' + upper / whole_powers[8]);
  const std::uint64_t middle = eight_digits(upper % whole_powers[8]);
  const std::uint64_t last = eight_digits(padded % whole_powers[8]);
  const int count = last != 0 ? 17 - std::countl_zero(last) / 8 : 9 - std::countl_zero(middle) / 8;
  constexpr std::uint64_t zeros = 0x3030303030303030;
  const __uint128_t rest = static_cast<__uint128_t>(last + zeros) << 64 | (middle + zeros);
  const auto put = [](char* place, __uint128_t bytes) { std::memcpy(place, &bytes, sizeof bytes); };

  // So many digits stand before the point. R's `fread` takes bare digits beyond 32 bits for a 64-bit integer,
  // or for text, so those get an exponent too.
  const int whole = length + decimal.exponent;
  const int room = count > 1 ? 5 : 4;
  if (2 - whole > room || whole - count > room || decimal.value >= 0x1p31) {
    out[0] = first;
    out[1] = '.';
    put(out + 2, rest);
    return write_exponent(out + (count > 1 ? count + 1 : 1), whole - 1);
  }
  // Whether a draw is below 1 cannot be predicted, so no branch depends on it. If it is, "0." and some zeros
  // lead. Otherwise the digits after the point are written again, one place further on.
  const int is_small = whole <= 0 ? 1 : 0;
  const int lead = is_small * (2 - whole);
  const int point = std::max(whole, 1);
  std::memcpy(out, &zeros, sizeof zeros);
  out[lead] = first;
  put(out + lead + 1, rest);
  put(out + lead + point + 1 - is_small, rest >> 8 * (point - 1));
  out[point] = '.';
  return out + (count > whole ? lead + count + 1 - is_small : whole);
}

}  // namespace

void append_numbers(std::string& text, std::span<const double> values, int digits,
                    std::span<double> rounded) {
  const bool is_exact = digits <= 0 || digits >= max_digits;
  const std::size_t start = text.size();
  text.resize(start + (values.size() + 1) * max_number_length);
  char* out = text.data() + start;
  // All of a batch is converted before any of it is spelt, so that the work on one number overlaps the next.
  std::array<Decimal, 32> decimals;
  for (std::size_t first = 0; first < values.size(); first += decimals.size()) {
    const std::span<const double> batch =
        values.subspan(first, std::min(decimals.size(), values.size() - first));
    for (std::size_t index = 0; index < batch.size(); ++index) {
      const double size = std::abs(batch[index]);
      decimals[index] = !(size > 0 && std::isfinite(size)) ? Decimal{0, 0, size}
                        : is_exact                         ? shortest_decimal(size)
                                                           : rounded_decimal(size, digits);
    }
    for (std::size_t index = 0; index < batch.size(); ++index) {
      const Decimal& decimal = decimals[index];
      if (!rounded.empty()) rounded[first + index] = std::copysign(decimal.value, batch[index]);
      out[0] = ',';
      out[1] = '-';
      out += std::signbit(batch[index]) ? 2 : 1;
      if (decimal.significand != 0) {
        out = write_decimal(out, decimal);
        continue;
      }
      if (std::isnan(decimal.value) && std::signbit(batch[index])) --out;
      const std::string_view word = decimal.value == 0 ? "0" : std::isnan(decimal.value) ? "nan" : "inf";
      out += word.copy(out, word.size());
    }
  }
  text.resize(static_cast<std::size_t>(out - text.data()));
}

}  // namespace dampc
