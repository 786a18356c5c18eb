#include "check/library.hpp"

#include <algorithm>

#include "check/library_files.hpp"

namespace dampc {
namespace {

Span span_of(const Source& source, std::size_t begin, std::size_t end) {
  return {&source, static_cast<std::uint32_t>(begin), static_cast<std::uint32_t>(end)};
}

/// Adds an entry for each overload that `text` stands for. `overloads` gets the ones that no file spells out.
void add_overloads(std::string_view text, bool is_written, LibraryEntry entry, Source& overloads,
                   std::vector<LibraryEntry>& entries) {
  const std::size_t open = find_parameters(text);
  const std::size_t close = closing_bracket(text, open);
  for (std::size_t at = open + 1; at < close; at = std::min(text.find(' ', at), close) + 1) {
    const std::string_view word = text.substr(at, text.find(' ', at) - at);
    const auto family = std::ranges::find(type_families(), word, &TypeFamily::name);
    if (family == type_families().end()) continue;
    for (const std::string_view type : family->types)
      add_overloads(std::string(text).replace(at, word.size(), type), false, entry, overloads, entries);
    return;
  }
  if (!is_written) {
    entry.definition = span_of(overloads, overloads.text.size(), overloads.text.size() + text.size());
    overloads.text.append(text).push_back('\n');
  }
  entries.push_back(entry);
}

/// A definition starts in column 0, with its name and `(` on that line. It ends there, or else at the next
/// `}` in column 0.
void add_entries(const Source& source, Source& overloads, std::vector<LibraryEntry>& entries) {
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
    const Span span = span_of(source, begin, end);
    const bool is_internal = head.find("@internal") != std::string_view::npos;
    add_overloads(text.substr(begin, end - begin), true,
                  {head.substr(head.rfind(' ') + 1), span, span, is_internal}, overloads, entries);
  }
}

Library index_library() {
  Library result;
  const auto overloads = std::make_shared<Source>(Source{"library/overloads", "", true});
  for (const auto& [name, text] : library_files()) {
    result.sources.push_back(
        std::make_shared<const Source>(Source{std::string(name), std::string(text), true}));
    add_entries(*result.sources.back(), *overloads, result.entries);
  }
  overloads->line_starts = find_line_starts(overloads->text);
  result.sources.push_back(overloads);
  return result;
}

}  // namespace

std::size_t closing_bracket(std::string_view text, std::size_t open) {
  int depth = 0;
  for (; open < text.size(); ++open) {
    if (text[open] == '(') ++depth;
    if (text[open] == ')' && --depth == 0) break;
  }
  return open;
}

std::size_t find_parameters(std::string_view definition) {
  const std::size_t first = definition.find('(');
  const std::string_view head = definition.substr(0, first);
  const bool opens_result = head.substr(head.rfind(' ') + 1) == "tuple";
  return opens_result ? definition.find('(', closing_bracket(definition, first)) : first;
}

std::span<const TypeFamily> type_families() {
  static const std::vector<TypeFamily> families = {
      {"ints", {"int", "array[] int"}},
      {"real_or_vector", {"real", "vector"}},
      {"any_vector", {"vector", "row_vector"}},
      {"vectors", {"vector", "row_vector", "array[] vector", "array[] row_vector"}},
      {"design", {"matrix", "row_vector"}},
      {"points", {"array[] real", "array[] vector"}},
  };
  return families;
}

const Library& library() {
  static const Library instance = index_library();
  return instance;
}

}  // namespace dampc
