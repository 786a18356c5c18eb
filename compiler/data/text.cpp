#include "data/text.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "syntax/decode_text.hpp"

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

/// Insertions, deletions, replacements and swaps of neighbours.
std::size_t edit_distance(const std::string& a, const std::string& b) {
  std::vector<std::vector<std::size_t>> cost(a.size() + 1, std::vector<std::size_t>(b.size() + 1));
  for (std::size_t i = 0; i <= a.size(); ++i) {
    for (std::size_t j = 0; j <= b.size(); ++j) {
      std::size_t& best = cost[i][j];
      best = i + j;
      if (i == 0 || j == 0) continue;
      best = std::min({cost[i - 1][j] + 1, cost[i][j - 1] + 1, cost[i - 1][j - 1] + (a[i - 1] != b[j - 1])});
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1]) {
        best = std::min(best, cost[i - 2][j - 2] + 1);
      }
    }
  }
  return cost.back().back();
}

/// Makes `body_mass`, `Body Mass` and `body.mass` alike.
std::string skeleton(std::string_view name) {
  std::string letters = fold_case(name.substr(0, 100));
  std::erase_if(letters, [](char c) { return c == '_' || c == ' ' || c == '.' || c == '-'; });
  return letters;
}

}  // namespace

std::string_view trim(std::string_view text) {
  constexpr std::array<std::string_view, 8> spaces = {" ",      "\t",     "\r",     "\n",
                                                      "\u00A0", "\u202F", "\u200B", "\u3000"};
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
  const std::string wanted = skeleton(name);
  std::size_t best_distance = wanted.size() / 3 + 1;
  std::string hint;
  for (const std::string& other : names) {
    const std::size_t distance = edit_distance(wanted, skeleton(other));
    if (other == name || distance >= best_distance) continue;
    best_distance = distance;
    hint = fmt::format("; did you mean {}?", quote(other));
  }
  return hint;
}

std::string quote(std::string_view text) {
  constexpr std::size_t limit = 60;
  std::size_t size = std::min(text.size(), limit);
  while (size < text.size() && size < limit + 3 && (text[size] & 0xC0) == 0x80) ++size;
  std::string shown = "`";
  for (const char c : text.substr(0, size)) {
    const auto byte = static_cast<unsigned char>(c);
    shown += byte < 0x20 || byte == 0x7F ? fmt::format("\\x{:02x}", byte) : std::string(1, c);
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
