#include "syntax/source.hpp"

#include <algorithm>
#include <string_view>

namespace dampc {
namespace {

/// An excerpt keeps at most this many bytes on each side of the span's start.
constexpr std::size_t excerpt_reach = 120;

bool starts_character(char byte) { return (static_cast<unsigned char>(byte) & 0xC0U) != 0x80U; }

std::size_t count_characters(std::string_view text) { return std::ranges::count_if(text, starts_character); }

std::size_t line_start(std::string_view text, std::size_t offset) {
  const std::size_t newline = text.substr(0, offset).rfind('\n');
  return newline == std::string_view::npos ? 0 : newline + 1;
}

std::size_t character_start(std::string_view text, std::size_t offset) {
  while (offset > 0 && offset < text.size() && !starts_character(text[offset])) --offset;
  return offset;
}

}  // namespace

std::vector<std::uint32_t> find_line_starts(const std::string& text) {
  std::vector<std::uint32_t> starts = {0};
  for (std::uint32_t offset = 0; offset < text.size(); ++offset) {
    if (text[offset] == '\n') starts.push_back(offset + 1);
  }
  return starts;
}

Position position_of(Span span) {
  if (span.source == nullptr) return {};
  const std::vector<std::uint32_t>& starts = span.source->line_starts;
  const auto next = std::ranges::upper_bound(starts, span.begin);
  const auto before = std::string_view(span.source->text).substr(next[-1], span.begin - next[-1]);
  return {.line = static_cast<int>(next - starts.begin()),
          .column = static_cast<int>(count_characters(before)) + 1};
}

std::string location_of(Span span) {
  if (span.source == nullptr) return "<unknown>";
  const Position position = position_of(span);
  return span.source->name + ":" + std::to_string(position.line) + ":" + std::to_string(position.column);
}

std::string text_of(Span span) {
  return span.source == nullptr ? "" : span.source->text.substr(span.begin, span.end - span.begin);
}

std::string excerpt_of(Span span) {
  if (span.source == nullptr) return "";
  const std::string_view text = span.source->text;
  const std::size_t at = std::min<std::size_t>(span.begin, text.size());
  const std::size_t start = line_start(text, at);
  const std::size_t stop = std::min(text.find('\n', at), text.size());
  const std::size_t first = at - start > excerpt_reach ? character_start(text, at - excerpt_reach) : start;
  const std::size_t last = stop - at > excerpt_reach ? character_start(text, at + excerpt_reach) : stop;

  std::string line = first > start ? "  ..." : "  ";
  const std::size_t indent = line.size() + count_characters(text.substr(first, at - first));
  // A tab would move the line and not the caret, and other control characters would reach the terminal.
  for (const char byte : text.substr(first, last - first)) {
    line += static_cast<unsigned char>(byte) < 0x20 || byte == 0x7F ? ' ' : byte;
  }
  if (last < stop) line += "...";

  const std::size_t width =
      count_characters(text.substr(at, std::clamp<std::size_t>(span.end, at, last) - at));
  return line + "\n" + std::string(indent, ' ') + "^" + std::string(width > 1 ? width - 1 : 0, '~');
}

}  // namespace dampc
