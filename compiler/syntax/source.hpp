#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace dampc {

/// The offset of each line.
std::vector<std::uint32_t> find_line_starts(const std::string& text);

/// A model file, or a piece of the library. The text is valid UTF-8 with LF line ends.
struct Source {
  std::string name;
  std::string text;
  bool is_library = false;
  std::vector<std::uint32_t> line_starts = find_line_starts(text);
};

/// A range of bytes in a source, which must outlive it.
struct Span {
  const Source* source = nullptr;
  std::uint32_t begin = 0;
  std::uint32_t end = 0;
};

/// Lines and columns count from 1. Columns count characters, not bytes.
struct Position {
  int line = 0;
  int column = 0;
};

Position position_of(Span span);

/// Returns a text such as "growth.dam:7:12".
std::string location_of(Span span);

std::string text_of(Span span);

/// Returns two indented lines, with no newline at the end: the source line, and a caret under the span.
std::string excerpt_of(Span span);

}  // namespace dampc
