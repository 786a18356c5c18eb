#include "data/text.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "syntax/suggest.hpp"

namespace dampc {
namespace {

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

std::string loose_label(std::string_view label) {
  std::string loose = bare_letters(label);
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

std::string printable(std::string_view text) {
  std::string shown;
  for (const char c : text)
    shown += is_control(c) ? fmt::format("\\x{:02x}", static_cast<unsigned char>(c)) : std::string(1, c);
  return shown;
}

std::string quote(std::string_view text) {
  constexpr std::size_t limit = 60;
  std::size_t size = std::min(text.size(), limit);
  while (size < text.size() && size < limit + 3 && (text[size] & 0xC0) == 0x80) ++size;
  return decode_text('`' + printable(text.substr(0, size)) + (size < text.size() ? "...`" : "`"));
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
