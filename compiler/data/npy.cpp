#include "data/npy.hpp"

#include <fmt/core.h>

#include <bit>
#include <charconv>
#include <limits>

#include "dampc/error.hpp"
#include "data/number.hpp"
#include "data/text.hpp"

namespace dampc {
namespace {

constexpr std::string_view magic = "\x93NUMPY";

struct Header {
  /// NumPy's letter: b, i, u or f.
  char kind = 'f';
  std::size_t width = 8;
  bool is_big_endian = false;
  bool column_major = false;
  Dims dims;
  std::string_view payload;
};

[[noreturn]] void fail_as_damaged(const Input& input, const std::string& cause) {
  throw Error(fmt::format("{} is not a sound .npy file: {}", input.name(), cause));
}

std::uint64_t load(const char* bytes, std::size_t width, bool is_big_endian) {
  std::uint64_t bits = 0;
  for (std::size_t i = 0; i < width; ++i) {
    bits = (bits << 8) | static_cast<unsigned char>(bytes[is_big_endian ? i : width - 1 - i]);
  }
  return bits;
}

/// Returns what follows a key of the header's Python dictionary.
std::string_view entry(const Input& input, std::string_view dictionary, std::string_view key) {
  const std::size_t colon = dictionary.find(':', dictionary.find(key));
  if (colon == std::string_view::npos) fail_as_damaged(input, fmt::format("its header has no `{}`", key));
  return trim(dictionary.substr(colon + 1));
}

Dims parse_shape(const Input& input, std::string_view text) {
  if (!text.starts_with('(')) fail_as_damaged(input, "its shape is not a tuple");
  Dims dims;
  for (text = trim(text.substr(1)); !text.starts_with(')');) {
    const auto [stop, error] = std::from_chars(text.data(), text.data() + text.size(), dims.emplace_back());
    text.remove_prefix(stop - text.data());
    const std::size_t next = text.find_first_not_of("L, ");
    if (error != std::errc() || next == std::string_view::npos)
      fail_as_damaged(input, "its shape is unreadable");
    text.remove_prefix(next);
  }
  return dims;
}

Header parse_header(const Input& input) {
  const std::string_view bytes = input.bytes();
  if (!bytes.starts_with(magic) || bytes.size() < 12) fail_as_damaged(input, "it has no header");
  if (bytes[6] < 1 || bytes[6] > 3) fail_as_damaged(input, "its version is not 1, 2 or 3");
  const std::size_t start = bytes[6] == 1 ? 10 : 12;
  const std::size_t length = load(bytes.data() + 8, start - 8, false);
  if (length > bytes.size() - start) fail_as_damaged(input, "it ends inside its header");
  const std::string_view dictionary = bytes.substr(start, length);

  std::string_view type = entry(input, dictionary, "descr");
  type = type.substr(0, type.find(','));
  const std::string_view code = type.size() == 5 ? type.substr(2, 2) : "none";
  if (code.find(' ') != std::string_view::npos ||
      std::string_view("b1 i1 i2 i4 i8 u1 u2 u4 u8 f4 f8").find(code) == std::string_view::npos) {
    throw Error(fmt::format("{} holds values of type {}; expected booleans, integers, float32 or float64",
                            input.name(), quote(type)));
  }
  const std::string_view order = entry(input, dictionary, "fortran_order");
  if (!order.starts_with("True") && !order.starts_with("False"))
    fail_as_damaged(input, "its order is unreadable");
  return {.kind = code[0],
          .width = static_cast<std::size_t>(code[1] - '0'),
          .is_big_endian = type[1] == '>',
          .column_major = order.starts_with("True"),
          .dims = parse_shape(input, entry(input, dictionary, "shape")),
          .payload = bytes.substr(start + length)};
}

}  // namespace

bool looks_like_npy(const Input& input) {
  return input.bytes().starts_with(magic) || input.extension() == ".npy";
}

Given read_npy(Input& input, const Wanted& wanted) {
  const Header header = parse_header(input);
  const std::optional<std::size_t> count = count_of(header.dims);
  if (!count || *count * header.width != header.payload.size()) {
    fail_as_damaged(input, fmt::format("its header says that it {}, but {} bytes follow",
                                       shape_phrase(header.dims), header.payload.size()));
  }
  Array array{.dims = header.dims, .is_int = wanted.is_int, .column_major = header.column_major};
  reserve_elements(array, *count, wanted.name);
  for (std::size_t i = 0; i < *count; ++i) {
    const char* const bytes = header.payload.data() + i * header.width;
    input.reached(bytes);
    const std::uint64_t bits = load(bytes, header.width, header.is_big_endian);
    double real = 0;
    if (header.kind == 'f') {
      real = header.width == 8 ? std::bit_cast<double>(bits)
                               : std::bit_cast<float>(static_cast<std::uint32_t>(bits));
    } else if (header.kind == 'u' && bits > std::numeric_limits<std::int64_t>::max()) {
      real = static_cast<double>(bits);
    } else {
      const std::size_t spare = header.kind == 'i' ? 64 - 8 * header.width : 0;
      const std::int64_t whole = static_cast<std::int64_t>(bits << spare) >> spare;
      if (array.is_int) {
        array.ints.push_back(whole);
        continue;
      }
      real = static_cast<double>(whole);
    }
    if (const NumberFault fault = append_number(real, array); fault != NumberFault::None) {
      throw Error(fmt::format("{}: {} is {}; {}", input.name(),
                              element_name(wanted.name, indices_at(array, i)), number_text(real),
                              expectation(fault, true)));
    }
  }
  return {.value = std::move(array), .origin = input.name()};
}

}  // namespace dampc
