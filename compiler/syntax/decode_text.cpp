#include "syntax/decode_text.hpp"

#include <iconv.h>
#include <utf8proc.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdint>
#include <cstdlib>
#include <memory>

#include "dampc/error.hpp"

namespace dampc {
namespace {

using namespace std::string_view_literals;

constexpr std::string_view replacement = "\uFFFD";

/// Converts to UTF-8 from an encoding whose units have `width` bytes.
std::string convert(std::string_view bytes, const char* encoding, std::size_t width) {
  iconv_t opened = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<std::intptr_t>(opened) == -1)
    throw Error(std::string("this system's iconv cannot read text in ") + encoding);
  const std::unique_ptr<void, int (*)(iconv_t)> converter(opened, iconv_close);
  std::string text;
  text.reserve(bytes.size() / width);
  std::string block(std::min<std::size_t>(4 * bytes.size(), 1 << 16), '\0');
  char* from = const_cast<char*>(bytes.data());
  for (std::size_t left = bytes.size(); left > 0;) {
    char* to = block.data();
    std::size_t room = block.size();
    const bool is_stuck = iconv(converter.get(), &from, &left, &to, &room) == SIZE_MAX && errno != E2BIG;
    text.append(block.data(), to);
    if (!is_stuck) continue;
    text += replacement;
    from += std::min(width, left);
    left -= std::min(width, left);
  }
  return text;
}

const utf8proc_uint8_t* units_of(std::string_view text) {
  return reinterpret_cast<const utf8proc_uint8_t*>(text.data());
}

std::string encode(utf8proc_int32_t code) {
  std::array<utf8proc_uint8_t, 4> units{};
  return {units.begin(), units.begin() + utf8proc_encode_char(code, units.data())};
}

/// Calls `visit(code, bytes)` for each character, and with the code -1 for each byte that is part of none.
template <typename Visit>
void for_each_character(std::string_view text, const Visit& visit) {
  while (!text.empty()) {
    utf8proc_int32_t code = static_cast<unsigned char>(text[0]);
    const auto size = static_cast<std::size_t>(
        code < 0x80
            ? 1
            : std::max<utf8proc_ssize_t>(utf8proc_iterate(units_of(text), std::ssize(text), &code), 1));
    visit(code, text.substr(0, size));
    text.remove_prefix(size);
  }
}

/// The loop has no early exit, so that it runs in SIMD lanes.
unsigned char highest_byte(std::string_view text) {
  unsigned char highest = 0;
  for (const char c : text) highest = std::max(highest, static_cast<unsigned char>(c));
  return highest;
}

const std::string& from_windows_1252(char byte) {
  // A table may have such a byte in every row, and opening a converter is slow.
  static const std::array<std::string, 128> upper_half = [] {
    std::array<std::string, 128> texts;
    for (int code = 128; code < 256; ++code) {
      const std::string text = convert(std::string(1, static_cast<char>(code)), "WINDOWS-1252", 1);
      // The unassigned bytes keep their Latin-1 codes, so that labels in other encodings stay distinct.
      texts[code - 128] = text == replacement ? encode(code) : text;
    }
    return texts;
  }();
  return upper_half[byte & 0x7F];
}

std::string normalise(std::string_view text, int options) {
  utf8proc_uint8_t* units = nullptr;
  const utf8proc_ssize_t size = utf8proc_map(units_of(text), std::ssize(text), &units,
                                             static_cast<utf8proc_option_t>(options | UTF8PROC_STABLE));
  const std::unique_ptr<void, void (*)(void*)> owner(units, std::free);
  return size < 0 ? std::string(text) : std::string(units, units + size);
}

/// Returns whether the opening looks like UTF-16 with its high bytes at offsets of this parity.
bool has_zero_high_bytes(std::string_view bytes, std::size_t parity) {
  const std::string_view opening = bytes.substr(0, 1024);
  std::array<std::size_t, 2> zeros{};
  for (std::size_t i = 0; i < opening.size(); ++i) zeros[i % 2] += opening[i] == '\0' ? 1 : 0;
  return zeros[parity] * 4 > opening.size() && zeros[1 - parity] * 8 < zeros[parity];
}

}  // namespace

std::string decode_text(std::string bytes) {
  const std::string_view view = bytes;
  if (view.starts_with("\xFF\xFE\0\0"sv) || view.starts_with("\0\0\xFE\xFF"sv))
    return convert(view, "UTF-32", 4);
  if (view.starts_with("\xFF\xFE") || view.starts_with("\xFE\xFF")) return convert(view, "UTF-16", 2);
  if (has_zero_high_bytes(view, 1)) return convert(view, "UTF-16LE", 2);
  if (has_zero_high_bytes(view, 0)) return convert(view, "UTF-16BE", 2);
  while (bytes.starts_with("\xEF\xBB\xBF")) bytes.erase(0, 3);
  if (highest_byte(bytes) < 0x80) return bytes;
  std::string text;
  std::size_t copied = 0;
  for_each_character(bytes, [&](utf8proc_int32_t code, std::string_view character) {
    if (code >= 0) return;
    const auto at = static_cast<std::size_t>(character.data() - bytes.data());
    text.append(bytes, copied, at - copied).append(from_windows_1252(character[0]));
    copied = at + 1;
  });
  if (copied == 0) return bytes;
  return text.append(bytes, copied);
}

std::string join_accents(std::string_view text) {
  // Nothing below U+0300 joins, nor does a sign such as €, which a table may have in every row.
  bool is_settled = true;
  for_each_character(text, [&](utf8proc_int32_t code, std::string_view /*character*/) {
    if (code >= 0x300 && utf8proc_category(code) != UTF8PROC_CATEGORY_SC) is_settled = false;
  });
  return is_settled ? std::string(text) : normalise(text, UTF8PROC_COMPOSE);
}

std::string narrow_letters(std::string_view text) {
  // The whole of NFKC would also turn 10² into 102.
  std::string narrow;
  for_each_character(text, [&](utf8proc_int32_t code, std::string_view character) {
    const bool is_wide = utf8proc_get_property(code)->decomp_type == UTF8PROC_DECOMP_TYPE_WIDE;
    narrow += is_wide ? normalise(character, UTF8PROC_COMPOSE | UTF8PROC_COMPAT) : std::string(character);
  });
  return narrow;
}

std::string fold_case(std::string_view text) {
  if (highest_byte(text) >= 0x80) return normalise(text, UTF8PROC_COMPOSE | UTF8PROC_CASEFOLD);
  std::string folded(text);
  for (char& c : folded) c = static_cast<char>(utf8proc_tolower(c));
  return folded;
}

std::string bare_letters(std::string_view text) {
  // Marks of a lower class are the vowels and voicing of Asian scripts, which make other words.
  constexpr int min_accent_class = 200;
  std::string bare;
  for_each_character(
      normalise(text, UTF8PROC_DECOMPOSE | UTF8PROC_COMPAT | UTF8PROC_CASEFOLD | UTF8PROC_IGNORE),
      [&](utf8proc_int32_t code, std::string_view character) {
        const utf8proc_property_t& property = *utf8proc_get_property(code);
        if (code > ' ' && code != 0x7F && property.combining_class < min_accent_class) bare += character;
      });
  return bare;
}

}  // namespace dampc
