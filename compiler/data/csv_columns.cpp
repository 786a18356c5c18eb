#include "data/csv_columns.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <set>

#include "dampc/error.hpp"
#include "data/text.hpp"

namespace dampc {
namespace {

constexpr std::size_t none = std::string_view::npos;

/// These are in the order of Comparison, which puts `<=` before `<`.
constexpr std::array<std::string_view, 6> operators = {"==", "!=", "<=", ">=", "<", ">"};

/// Returns the next `mark` outside double quotes.
std::size_t find_unquoted(std::string_view text, std::string_view mark, std::size_t from = 0) {
  bool is_quoted = false;
  for (std::size_t at = 0; at < text.size(); ++at) {
    if (text[at] == '"') is_quoted = !is_quoted;
    if (!is_quoted && at >= from && text.substr(at).starts_with(mark)) return at;
  }
  return none;
}

std::string_view unquote(std::string_view text) {
  text = trim(text);
  const bool is_quoted = text.size() > 1 && (text[0] == '"' || text[0] == '\'') && text.back() == text[0];
  return is_quoted ? text.substr(1, text.size() - 2) : text;
}

/// Returns whether the text begins `levels(` or `dummies(`, and has not come to the closing bracket.
bool is_open_list(std::string_view text) {
  if (!text.starts_with("levels(") && !text.starts_with("dummies(")) return false;
  std::ptrdiff_t depth = 0;
  bool is_quoted = false;
  for (const char c : text) {
    is_quoted = is_quoted != (c == '"');
    if (!is_quoted) depth += c == '(' ? 1 : c == ')' ? -1 : 0;
  }
  return depth > 0 || (!text.ends_with(')') && find_unquoted(text, ":") != none);
}

std::vector<std::string_view> split_items(std::string_view columns) {
  std::vector<std::string_view> items;
  while (true) {
    std::size_t comma = find_unquoted(columns, ",");
    while (comma != none && is_open_list(trim(columns.substr(0, comma))))
      comma = find_unquoted(columns, ",", comma + 1);
    items.push_back(trim(columns.substr(0, comma)));
    if (comma == none) return items;
    columns.remove_prefix(comma + 1);
  }
}

std::vector<std::string> stated_levels(std::string_view list) {
  std::vector<std::string> texts;
  std::set<std::string> seen;
  for (const std::string_view item : split_items(list)) {
    std::string text(trim(unquote(item)));
    for (std::size_t at = text.find("\"\""); at != none; at = text.find("\"\"", at + 1)) text.erase(at, 1);
    if (text.empty()) throw Error("a level is left out of the list");
    if (!seen.insert(text).second) throw Error(fmt::format("the level {} is listed twice", quote(text)));
    texts.push_back(std::move(text));
  }
  return texts;
}

/// Spells a name or a level as a list must have it.
std::string spelt_for_list(const std::string& text) {
  if (text.find_first_of(",:()\"'") == none) return text;
  std::string quoted = "\"";
  for (const char c : text) quoted.append(c == '"' ? 2 : 1, c);
  return quoted + '"';
}

/// An item as written, before its name is looked up.
struct Form {
  ColumnItem item;
  std::string_view name;
  /// The text between the brackets of Levels or Dummies.
  std::string_view inside;
};

Form form_of(std::string_view text) {
  for (const auto& [prefix, kind] : {std::pair<std::string_view, ItemKind>{"levels(", ItemKind::Levels},
                                     std::pair<std::string_view, ItemKind>{"dummies(", ItemKind::Dummies}}) {
    if (text.starts_with(prefix) && text.ends_with(')')) {
      const std::string_view inside = text.substr(prefix.size(), text.size() - prefix.size() - 1);
      return {{.kind = kind}, unquote(inside.substr(0, find_unquoted(inside, ":"))), inside};
    }
  }
  Form form{.name = unquote(text)};
  std::size_t first = none;
  for (std::size_t i = 0; i < operators.size(); ++i) {
    const std::size_t at = find_unquoted(text, operators[i]);
    if (at >= first) continue;
    first = at;
    form = {{.kind = ItemKind::Test,
             .comparison = static_cast<Comparison>(i),
             .operand = std::string(unquote(text.substr(at + operators[i].size())))},
            unquote(text.substr(0, at))};
  }
  return form;
}

/// Returns each way to read the text as FIRST..LAST. R puts `..` inside names too.
std::vector<std::pair<std::string_view, std::string_view>> ranges_in(std::string_view text) {
  std::vector<std::pair<std::string_view, std::string_view>> ranges;
  for (std::size_t at = find_unquoted(text, ".."); at != none; at = find_unquoted(text, "..", at + 1)) {
    ranges.emplace_back(unquote(text.substr(0, at)), unquote(text.substr(at + 2)));
  }
  return ranges;
}

bool has_column(std::string_view name, const CsvLayout& layout) {
  return !name.empty() && !match_name(name, layout.names).empty();
}

std::size_t find_column(std::string_view name, const CsvLayout& layout) {
  if (trim(name).empty()) throw Error("a column's name is left out");
  const std::vector<std::size_t> found = match_name(name, layout.names);
  if (found.size() == 1) return found[0];
  if (found.size() > 1) {
    throw Error(
        fmt::format("{} names both column {} and column {}", quote(name), found[0] + 1, found[1] + 1));
  }
  if (!layout.has_header) throw Error(fmt::format("there is no header, and so no column {}", quote(name)));
  std::string hint = near_name_hint(name, layout.names);
  if (name.find('=') != none) hint = "; a test is written with `==`";
  if (hint.empty()) hint = fmt::format("; the columns are {}", quote_list(layout.names));
  throw Error(fmt::format("there is no column {}{}", quote(name), hint));
}

void add_range(std::string_view text, const CsvLayout& layout, std::vector<ColumnItem>& items) {
  const auto ranges = ranges_in(text);
  const auto known = std::ranges::find_if(ranges, [&](const auto& ends) {
    return has_column(ends.first, layout) && has_column(ends.second, layout);
  });
  const auto [first_name, last_name] = known == ranges.end() ? ranges[0] : *known;
  const std::size_t first = find_column(first_name, layout);
  const std::size_t last = find_column(last_name, layout);
  if (first > last) {
    throw Error(fmt::format("the range {} runs backwards: {} comes first", quote(text), quote(last_name)));
  }
  for (const std::size_t column : layout.value_columns) {
    if (column >= first && column <= last) items.push_back({.column = column});
  }
}

}  // namespace

bool holds(Comparison comparison, long double left, long double right) {
  switch (comparison) {
    case Comparison::Equal:
      return left == right;
    case Comparison::NotEqual:
      return left != right;
    case Comparison::LessEqual:
      return left <= right;
    case Comparison::GreaterEqual:
      return left >= right;
    case Comparison::Less:
      return left < right;
    case Comparison::Greater:
      return left > right;
  }
  return false;
}

std::vector<std::string> possible_names(const std::string& columns) {
  std::vector<std::string> names;
  for (const std::string_view text : split_items(columns)) {
    if (text == "1") continue;
    names.emplace_back(unquote(text));
    names.emplace_back(form_of(text).name);
    names.emplace_back(unquote(form_of(text).inside));
    for (const auto& [first, last] : ranges_in(text)) {
      names.emplace_back(first);
      names.emplace_back(last);
    }
  }
  return names;
}

std::vector<ColumnItem> resolve_columns(const std::string& columns, const CsvLayout& layout) {
  std::vector<ColumnItem> items;
  for (const std::string_view text : split_items(columns)) {
    Form form = form_of(text);
    if (text == "1") {
      items.push_back({.kind = ItemKind::One});
    } else if (has_column(unquote(text), layout)) {
      items.push_back({.column = find_column(unquote(text), layout)});
    } else if (form.item.kind == ItemKind::Plain && !ranges_in(text).empty()) {
      add_range(text, layout, items);
    } else {
      if (is_open_list(text))
        throw Error(
            fmt::format("{} lacks its closing bracket; put double quotes around a level that has a bracket",
                        quote(text)));
      // A column's own name may have a colon.
      if (has_column(unquote(form.inside), layout)) {
        form.name = unquote(form.inside);
      } else if (const std::size_t colon = find_unquoted(form.inside, ":"); colon != none) {
        form.item.levels = stated_levels(form.inside.substr(colon + 1));
      }
      form.item.column = find_column(form.name, layout);
      if (form.item.kind == ItemKind::Test && form.item.operand.empty()) {
        throw Error(fmt::format("the test {} has nothing to compare with", quote(text)));
      }
      if (form.item.comparison > Comparison::NotEqual && !is_number(form.item.operand)) {
        throw Error(fmt::format("the test {} needs a number; text is compared by `==` or `!=`", quote(text)));
      }
      items.push_back(std::move(form.item));
    }
  }
  return items;
}

std::string levels_option(const std::string& variable, const std::string& column,
                          const std::vector<std::string>& texts) {
  constexpr std::size_t max_texts = 100;
  std::string item = fmt::format("{}=levels({}:", variable, spelt_for_list(column));
  for (std::size_t i = 0; i < std::min(texts.size(), max_texts); ++i)
    item += (i == 0 ? " " : ", ") + spelt_for_list(texts[i]);
  std::string option = "--bind '";
  for (const char c : printable(item)) option += c == '\'' ? "'\\''" : std::string(1, c);
  return option + (texts.size() > max_texts ? ", ...)'" : ")'");
}

std::string column_title(const CsvLayout& layout, std::size_t column) {
  const std::string& name = layout.names[column];
  return fmt::format("column {}", name.empty() ? std::to_string(column + 1) : quote(name));
}

}  // namespace dampc
