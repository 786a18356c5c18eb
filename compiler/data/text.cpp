#include "data/text.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "syntax/decode_text.hpp"
#include "syntax/suggest.hpp"

namespace dampc {
namespace {

/// For the characters that take two bytes in UTF-8.
unsigned small_letter(unsigned code) {
  const auto within = [code](unsigned first, unsigned last) { return code >= first && code <= last; };
  if ((within(0xC0, 0xDE) && code != 0xD7) || within(0x391, 0x3AB) || within(0x410, 0x42F)) return code + 32;
  if (within(0x400, 0x40F)) return code + 80;
  if (within(0x100, 0x12F) || within(0x14A, 0x177)) return code | 1;
  if (within(0x139, 0x148) || within(0x179, 0x17E)) return code + code % 2;
  return code;
}

/// A combining mark, the letters that take it, and what they become. Each of those has two bytes.
struct Accent {
  std::string_view mark;
  std::string_view bare;
  std::string_view joined;
};

constexpr auto accents = std::to_array<Accent>({
    {"\u0300", "AEIOUaeiou", "ÀÈÌÒÙàèìòù"},
    {"\u0301", "AEIOUYaeiouyCcLlNnRrSsZzΑΕΗΙΟΥΩαεηιουω", "ÁÉÍÓÚÝáéíóúýĆćĹĺŃńŔŕŚśŹźΆΈΉΊΌΎΏάέήίόύώ"},
    {"\u0302", "AEIOUaeiouCcGgHhJjSsWwYy", "ÂÊÎÔÛâêîôûĈĉĜĝĤĥĴĵŜŝŴŵŶŷ"},
    {"\u0303", "ANOanoIiUu", "ÃÑÕãñõĨĩŨũ"},
    {"\u0304", "AaEeIiOoUu", "ĀāĒēĪīŌōŪū"},
    {"\u0306", "AaEeGgIiOoUuИи", "ĂăĔĕĞğĬĭŎŏŬŭЙй"},
    {"\u0307", "CcEeGgIZz", "ĊċĖėĠġİŻż"},
    {"\u0308", "AEIOUaeiouyYΙΥιυЕІеі", "ÄËÏÖÜäëïöüÿŸΪΫϊϋЁЇёї"},
    {"\u030A", "AaUu", "ÅåŮů"},
    {"\u030B", "OoUu", "ŐőŰű"},
    {"\u030C", "CcDdEeLlNnRrSsTtZz", "ČčĎďĚěĽľŇňŘřŠšŤťŽž"},
    {"\u0326", "SsTt", "ȘșȚț"},
    {"\u0327", "CcGgKkLlNnRrSsTt", "ÇçĢģĶķĻļŅņŖŗŞşŢţ"},
    {"\u0328", "AaEeIiUu", "ĄąĘęĮįŲų"},
});

/// Replaces the last letter of `text` by its form with the accent, if it has one.
bool add_accent(std::string& text, const Accent& accent) {
  std::string_view bare = accent.bare;
  for (std::size_t at = 0; !bare.empty(); at += 2) {
    const std::size_t size = (bare[0] & 0x80) == 0 ? 1 : 2;
    if (text.ends_with(bare.substr(0, size))) {
      text.replace(text.size() - size, size, accent.joined.substr(at, 2));
      return true;
    }
    bare.remove_prefix(size);
  }
  return false;
}

bool is_control(char c) { return static_cast<unsigned char>(c) < 0x20 || c == 0x7F; }

}  // namespace

std::string_view trim(std::string_view text) {
  // Fixed-width exports pad with NUL, and files that are joined keep their byte order marks.
  constexpr auto spaces = std::to_array<std::string_view>(
      {" ", "\t", "\r", "\n", {"\0", 1}, "\u00A0", "\u202F", "\u200B", "\u3000", "\uFEFF"});
  const auto is_graphic = [](char c) { return c > ' ' && c <= '~'; };
  if (text.empty() || (is_graphic(text.front()) && is_graphic(text.back()))) return text;
  for (std::size_t size = 0; size != text.size();) {
    size = text.size();
    for (const std::string_view space : spaces) {
      if (text.starts_with(space)) text.remove_prefix(space.size());
      if (text.ends_with(space)) text.remove_suffix(space.size());
    }
  }
  return text;
}

std::string join_accents(std::string_view text) {
  std::string joined;
  for (std::size_t at = text.find('\xCC'); at != std::string_view::npos; at = text.find('\xCC')) {
    joined += text.substr(0, at);
    const std::string_view mark = text.substr(at, 2);
    const auto* const accent = std::ranges::find(accents, mark, &Accent::mark);
    if (accent == accents.end() || !add_accent(joined, *accent)) joined += mark;
    text.remove_prefix(at + mark.size());
  }
  return joined += text;
}

std::string narrow_letters(std::string_view text) {
  std::string narrow;
  while (!text.empty()) {
    const bool is_wide = text.size() >= 3 && text.substr(0, 3) >= "\uFF01" && text.substr(0, 3) <= "\uFF5E";
    narrow += is_wide ? static_cast<char>(((text[1] & 1) << 6) + (text[2] & 0x3F) + ' ') : text[0];
    text.remove_prefix(is_wide ? 3 : 1);
  }
  return narrow;
}

std::string fold_case(std::string_view text) {
  std::string folded(text);
  for (std::size_t i = 0; i < folded.size(); ++i) {
    const auto byte = static_cast<unsigned char>(folded[i]);
    if (byte >= 'A' && byte <= 'Z') folded[i] = static_cast<char>(byte + 32);
    if ((byte & 0xE0) != 0xC0 || i + 1 == folded.size() || (folded[i + 1] & 0xC0) != 0x80) continue;
    const unsigned code = small_letter(((byte & 0x1FU) << 6) | (folded[i + 1] & 0x3FU));
    folded[i] = static_cast<char>(0xC0 | (code >> 6));
    folded[++i] = static_cast<char>(0x80 | (code & 0x3F));
  }
  return folded;
}

std::string loose_label(std::string_view label) {
  // The letters under U+00E0 to U+00FF.
  constexpr std::string_view bases = "aaaaaa?ceeeeiiii?nooooo??uuuuy?y";
  const std::string folded = fold_case(narrow_letters(label));
  std::string loose;
  for (std::size_t i = 0; i < folded.size(); ++i) {
    const auto next = static_cast<unsigned char>(i + 1 < folded.size() ? folded[i + 1] : 0);
    if (folded[i] == '\xC3' && next >= 0xA0 && next <= 0xBF && bases[next - 0xA0] != '?') {
      loose += bases[next - 0xA0];
      ++i;
    } else if (folded[i] == '\xCC') {
      ++i;  // a combining accent
    } else if (folded[i] != ' ' && !is_control(folded[i])) {
      loose += folded[i];
    }
  }
  if (loose.ends_with('.')) loose.pop_back();
  return loose;
}

std::vector<std::size_t> match_name(std::string_view name, const std::vector<std::string>& names) {
  std::vector<std::size_t> found;
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (names[i] == name) found.push_back(i);
  }
  if (!found.empty()) return found;
  const std::string loose = loose_name(name);
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (loose_name(names[i]) == loose) found.push_back(i);
  }
  return found;
}

std::string near_name_hint(std::string_view name, const std::vector<std::string>& names) {
  std::vector<std::string_view> candidates;
  for (const std::string& other : names) {
    if (!other.empty() && std::ranges::none_of(other, is_control)) candidates.emplace_back(other);
  }
  return did_you_mean(name, candidates);
}

std::string quote(std::string_view text) {
  constexpr std::size_t limit = 60;
  std::size_t size = std::min(text.size(), limit);
  while (size < text.size() && size < limit + 3 && (text[size] & 0xC0) == 0x80) ++size;
  std::string shown = "`";
  for (const char c : text.substr(0, size)) {
    const auto byte = static_cast<unsigned char>(c);
    shown += is_control(c) ? fmt::format("\\x{:02x}", byte) : std::string(1, c);
  }
  return decode_text(shown + (size < text.size() ? "...`" : "`"));
}

std::string quote_list(const std::vector<std::string>& texts) {
  constexpr std::size_t limit = 12;
  std::string list;
  for (std::size_t i = 0; i < std::min(texts.size(), limit); ++i)
    list += (i > 0 ? ", " : "") + quote(texts[i]);
  return texts.size() > limit ? fmt::format("{} and {} more", list, texts.size() - limit) : list;
}

std::string counted(std::int64_t count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

}  // namespace dampc
