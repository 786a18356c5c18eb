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

    const std::string_view head = line.substr(0, find_parameters(line));
    entries.push_back(
        {.name = head.substr(head.rfind(' ') + 1),
         .written = {&source, static_cast<std::uint32_t>(begin), static_cast<std::uint32_t>(end)},
         .is_internal = head.find("@internal") != std::string_view::npos});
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

std::span<const TypeFamily> type_families() {
  static const std::vector<TypeFamily> families = {
      {"ints", {"int", "array[] int"}},
      {"real_or_vector", {"real", "vector"}},
      {"any_vector", {"vector", "row_vector"}},
      {"linear", {"vector", "row_vector", "matrix"}},
      {"complex_linear", {"complex_vector", "complex_row_vector", "complex_matrix"}},
      {"any_complex_vector", {"complex_vector", "complex_row_vector"}},
      {"vectors", {"vector", "row_vector", "array[] vector", "array[] row_vector"}},
      {"design", {"matrix", "row_vector"}},
      {"points", {"array[] real", "array[] vector"}},
  };
  return families;
}

std::size_t find_parameters(std::string_view definition) {
  // A result may be a tuple, and its sizes may hold calls.
  int depth = 0;
  for (std::size_t at = 0; at < definition.size(); ++at) {
    const char c = definition[at];
    if (c == '(' && depth == 0 && !definition.substr(0, at).ends_with("tuple")) return at;
    if (c == '[' || c == '(') ++depth;
    if (c == ']' || c == ')') --depth;
  }
  return definition.size();
}

const Library& library() {
  static const Library instance = index_library();
  return instance;
}

}  // namespace dampc
