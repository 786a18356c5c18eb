#include "check/library_overloads.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <string>

namespace dampc {
namespace {

/// This is the most that Stan's signatures list.
constexpr int max_array_rank = 7;

/// A type and a name, each of which is a view of the definition.
struct TypedName {
  std::string_view type;
  std::string_view name;
};

TypedName split_name(std::string_view text) {
  text.remove_prefix(text.find_first_not_of(" \n"));
  while (text.starts_with('@')) text.remove_prefix(text.find(' ') + 1);
  return {text.substr(0, text.rfind(' ')), text.substr(text.rfind(' ') + 1)};
}

/// The first line of a definition, without its annotations.
struct Header {
  TypedName function;
  std::vector<TypedName> parameters;
};

Header header_of(std::string_view text) {
  const std::size_t open = find_parameters(text);
  const std::size_t close = text.find(')', open);
  Header header{.function = split_name(text.substr(0, open))};
  for (std::size_t at = open + 1, end = 0; at < close; at = end + 1) {
    // The comma in `array[,]` has neither a space nor a line's end after it.
    end = std::min({text.find(", ", at), text.find(",\n", at), close});
    header.parameters.push_back(split_name(text.substr(at, end - at)));
  }
  return header;
}

bool is_in_word(char c) { return c == '_' || (c >= 'a' && c <= 'z'); }

std::string with_word_replaced(std::string text, std::string_view word, std::string_view other) {
  for (std::size_t at = text.find(word); at != std::string::npos; at = text.find(word, at + 1)) {
    if ((at == 0 || !is_in_word(text[at - 1])) && !is_in_word(text[at + word.size()]))
      text.replace(at, word.size(), other);
  }
  return text;
}

void spell_families(std::string_view text, std::vector<std::string>& overloads) {
  const Header header = header_of(text);
  for (const TypedName& parameter : header.parameters) {
    const std::string_view word = parameter.type.substr(parameter.type.rfind(' ') + 1);
    const auto family = std::ranges::find(type_families(), word, &TypeFamily::name);
    if (family == type_families().end()) continue;
    const auto at = static_cast<std::size_t>(word.data() - text.data());
    for (const std::string_view type : family->types) {
      spell_families(header.function.type == word ? with_word_replaced(std::string(text), word, type)
                                                  : std::string(text).replace(at, word.size(), type),
                     overloads);
    }
    return;
  }
  overloads.emplace_back(text);
}

std::vector<std::string> spell_arrays(std::string_view text, Rarity rarity) {
  const auto [function, parameters] = header_of(text);
  const std::string_view result = function.type.substr(0, function.type.find('['));
  if (rarity == Rarity::Common)
    return {fmt::format("{} {}{}", result, function.name, text.substr(find_parameters(text)))};
  std::string further;
  std::string passed;
  for (const auto& [type, name] : std::span(parameters).subspan(1)) {
    further += fmt::format(", {} {}", type, name);
    passed += fmt::format(", {}", name);
  }
  std::vector<std::string> overloads;
  const auto [type, name] = parameters[0];
  std::string sizes = "size(all)";
  for (int rank = 1; rank <= max_array_rank; ++rank) {
    std::string own_sizes = fmt::format("dims(all)[{}]", rank + 1);
    if (type == "matrix") own_sizes += fmt::format(", dims(all)[{}]", rank + 2);
    overloads.push_back(
        fmt::format("array[{0}] {1} {2}(array[{0}] {3} all{4}) {{\n"
                    "  {3}[{5}] {6};\n"
                    "  array[{7}] {8} results;\n"
                    "  for (index in 1:size(all)) results[index] = {2}(all[index]{9});\n"
                    "  return results;\n}}",
                    std::string(rank - 1, ','), result, function.name, type, further, own_sizes, name, sizes,
                    function.type, passed));
    sizes += fmt::format(", dims(all)[{}]", rank + 1);
  }
  return overloads;
}

std::string with_real_types(std::string text) {
  for (const std::string_view shape : {"vector", "row_vector", "matrix"})
    text = with_word_replaced(std::move(text), fmt::format("complex_{}", shape), shape);
  return with_word_replaced(std::move(text), "complex", "real");
}

bool takes_complex(std::string_view text) {
  const std::size_t open = find_parameters(text);
  return text.substr(open, text.find(')', open) - open).find("complex") != std::string_view::npos;
}

}  // namespace

std::vector<Span> spell_overloads(const LibraryEntry& entry, Rarity rarity,
                                  std::vector<std::shared_ptr<const Source>>& sources) {
  const std::string text = text_of(entry.written);
  std::vector<std::string> overloads;
  if (text.starts_with("@arrays")) {
    overloads = spell_arrays(text, rarity);
  } else if (text.starts_with("@also_real")) {
    const std::string plain = text.substr(text.find(' ') + 1);
    overloads = {rarity == Rarity::Rare ? plain : with_real_types(plain)};
  } else if (takes_complex(text) == (rarity == Rarity::Rare)) {
    spell_families(text, overloads);
  }
  if (overloads.size() == 1 && overloads[0] == text) return {entry.written};
  std::vector<Span> spans;
  for (std::string& overload : overloads) {
    const auto length = static_cast<std::uint32_t>(overload.size());
    sources.push_back(std::make_shared<const Source>(Source{"library/overloads", std::move(overload), true}));
    spans.push_back({sources.back().get(), 0, length});
  }
  return spans;
}

}  // namespace dampc
