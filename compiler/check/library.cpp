#include "check/library.hpp"

#include <algorithm>

#include "check/library_files.hpp"

namespace dampc {
namespace {

/// A definition starts in column 0, with its name and `(` on that line. It ends there, or else at the next
/// `}` in column 0.
void add_entries(const Source& source, std::vector<LibraryEntry>& entries) {
  const std::string_view text = source.text;
  for (std::size_t begin = 0, end = 0; begin < text.size(); begin = end + 1) {
    end = std::min(text.find('\n', begin), text.size());
    if (text[begin] != '@' && (text[begin] < 'a' || text[begin] > 'z')) continue;
    std::string_view line = text.substr(begin, end - begin);
    line = line.substr(0, line.find("//"));
    line = line.substr(0, line.find_last_not_of(' ') + 1);
    const bool is_whole = (line.ends_with(';') || line.ends_with('}')) &&
                          std::ranges::count(line, '{') == std::ranges::count(line, '}');
    if (!is_whole) end = std::min(text.find("\n}", end), text.size() - 2) + 2;

    const std::string_view head = line.substr(0, line.find('('));
    entries.push_back({head.substr(head.rfind(' ') + 1),
                       {&source, static_cast<std::uint32_t>(begin), static_cast<std::uint32_t>(end)},
                       head.find("@internal") != std::string_view::npos});
  }
}

Library index_library() {
  Library result;
  for (const auto& [name, text] : library_files()) {
    result.sources.push_back(
        std::make_shared<const Source>(Source{std::string(name), std::string(text), true}));
    add_entries(*result.sources.back(), result.entries);
  }
  return result;
}

}  // namespace

const Library& library() {
  static const Library instance = index_library();
  return instance;
}

}  // namespace dampc
