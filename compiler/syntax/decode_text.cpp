#include "syntax/decode_text.hpp"

#include <array>
#include <cstdint>
#include <cstring>
#include <string_view>

namespace dampc {
namespace {

using namespace std::string_view_literals;

constexpr char32_t replacement = 0xFFFD;

char32_t byte_at(std::string_view bytes, std::size_t at) { return static_cast<unsigned char>(bytes[at]); }

bool is_surrogate(char32_t code) { return code >= 0xD800 && code <= 0xDFFF; }

void append_utf8(std::string& text, char32_t code) {
  if (code > 0x10FFFF || is_surrogate(code)) code = replacement;
  const int extra = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  constexpr std::array<char32_t, 4> lead = {0x00, 0xC0, 0xE0, 0xF0};
  text += static_cast<char>(lead[extra] | (code >> (6 * extra)));
  for (int i = extra - 1; i >= 0; --i) text += static_cast<char>(0x80 | ((code >> (6 * i)) & 0x3F));
}

/// The length of the UTF-8 character at the front, or 0 if there is none.
std::size_t character_length(std::string_view bytes) {
  const char32_t lead = byte_at(bytes, 0);
  if (lead < 0x80) return 1;
  if (lead < 0xC2 || lead > 0xF4) return 0;
  const std::size_t length = lead < 0xE0 ? 2 : lead < 0xF0 ? 3 : 4;
  if (bytes.size() < length) return 0;
  char32_t code = lead & (0x7FU >> length);
  for (std::size_t i = 1; i < length; ++i) {
    if ((byte_at(bytes, i) & 0xC0) != 0x80) return 0;
    code = (code << 6) | (byte_at(bytes, i) & 0x3F);
  }
  constexpr std::array<char32_t, 5> least = {0, 0, 0x80, 0x800, 0x10000};
  return code < least[length] || code > 0x10FFFF || is_surrogate(code) ? 0 : length;
}

std::size_t valid_prefix_length(std::string_view bytes) {
  std::size_t at = 0;
  while (at < bytes.size()) {
    std::array<std::uint64_t, 2> words{};
    if (bytes.size() - at >= sizeof words) {
      std::memcpy(words.data(), bytes.data() + at, sizeof words);
      if (((words[0] | words[1]) & 0x8080808080808080ULL) == 0) {
        at += sizeof words;
        continue;
      }
    }
    const std::size_t length = character_length(bytes.substr(at));
    if (length == 0) break;
    at += length;
  }
  return at;
}

char32_t from_windows_1252(char32_t byte) {
  constexpr std::u16string_view from_0x80 =
      u"€\uFFFD‚ƒ„…†‡ˆ‰Š‹Œ\uFFFDŽ\uFFFD"
      u"\uFFFD‘’“”•–—˜™š›œ\uFFFDžŸ";
  static_assert(from_0x80.size() == 32);
  // The five unassigned bytes keep their Latin-1 codes, so that labels in other encodings stay distinct.
  return byte < 0xA0 && from_0x80[byte - 0x80] != replacement ? from_0x80[byte - 0x80] : byte;
}

std::string decode_mixed(std::string_view bytes) {
  std::string text;
  text.reserve(bytes.size() + bytes.size() / 16);
  while (true) {
    const std::size_t valid = valid_prefix_length(bytes);
    text += bytes.substr(0, valid);
    if (valid == bytes.size()) return text;
    append_utf8(text, from_windows_1252(byte_at(bytes, valid)));
    bytes.remove_prefix(valid + 1);
  }
}

/// UTF-16 or UTF-32, whose units have `width` bytes.
std::string decode_wide(std::string_view bytes, std::size_t width, bool big_endian) {
  const std::size_t count = bytes.size() / width;
  const auto unit = [&](std::size_t index) {
    char32_t code = 0;
    for (std::size_t i = 0; i < width; ++i) {
      code = (code << 8) | byte_at(bytes, index * width + (big_endian ? i : width - 1 - i));
    }
    return code;
  };
  std::string text;
  text.reserve(count);
  for (std::size_t i = 0; i < count; ++i) {
    char32_t code = unit(i);
    if (code >> 10 == 0xD800 >> 10 && i + 1 < count && unit(i + 1) >> 10 == 0xDC00 >> 10) {
      code = 0x10000 + ((code - 0xD800) << 10) + (unit(++i) - 0xDC00);
    }
    append_utf8(text, code);
  }
  if (bytes.size() % width != 0) append_utf8(text, replacement);
  return text;
}

/// Whether the opening looks like UTF-16 with its high bytes at offsets of this parity.
bool has_zero_high_bytes(std::string_view bytes, std::size_t parity) {
  const std::string_view opening = bytes.substr(0, 1024);
  std::array<std::size_t, 2> zeros{};
  for (std::size_t i = 0; i < opening.size(); ++i) zeros[i % 2] += opening[i] == '\0' ? 1 : 0;
  return zeros[parity] * 4 > opening.size() && zeros[1 - parity] * 8 < zeros[parity];
}

}  // namespace

std::string decode_text(std::string bytes) {
  const std::string_view view = bytes;
  if (view.starts_with("\xFF\xFE\0\0"sv)) return decode_wide(view.substr(4), 4, false);
  if (view.starts_with("\0\0\xFE\xFF"sv)) return decode_wide(view.substr(4), 4, true);
  if (view.starts_with("\xFF\xFE")) return decode_wide(view.substr(2), 2, false);
  if (view.starts_with("\xFE\xFF")) return decode_wide(view.substr(2), 2, true);
  if (has_zero_high_bytes(view, 1)) return decode_wide(view, 2, false);
  if (has_zero_high_bytes(view, 0)) return decode_wide(view, 2, true);
  while (bytes.starts_with("\xEF\xBB\xBF")) bytes.erase(0, 3);
  if (valid_prefix_length(bytes) == bytes.size()) return bytes;
  return decode_mixed(bytes);
}

}  // namespace dampc
