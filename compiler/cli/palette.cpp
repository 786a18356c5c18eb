#include "palette.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <array>
#include <cstdlib>

namespace dampc::command {

Palette Palette::of(int descriptor) {
  const char* refusal = std::getenv("NO_COLOR");
  Palette palette;
  palette.has_colours_ = is_capable_terminal(descriptor) && (refusal == nullptr || *refusal == '\0');
  return palette;
}

std::string Palette::paint(Tone tone, std::string_view text) const {
  if (!has_colours_ || tone == Tone::Plain || text.empty()) return std::string(text);
  constexpr std::array codes{"0", "1", "32", "33", "1;31"};
  return fmt::format("\x1b[{}m{}\x1b[0m", codes.at(static_cast<std::size_t>(tone)), text);
}

bool is_capable_terminal(int descriptor) {
  const char* terminal = std::getenv("TERM");
  return ::isatty(descriptor) != 0 && (terminal == nullptr || std::string_view(terminal) != "dumb");
}

std::size_t visible_width(std::string_view text) {
  std::size_t width = 0;
  bool is_escaped = false;
  for (const char c : text) {
    is_escaped = is_escaped || c == '\x1b';
    if (!is_escaped && (c & 0xC0) != 0x80) ++width;
    is_escaped = is_escaped && c != 'm';
  }
  return width;
}

}  // namespace dampc::command
