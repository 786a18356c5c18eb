#include <fmt/core.h>

#include <algorithm>
#include <cctype>

#include "check/library.hpp"
#include "check/library_catalogue.hpp"
#include "cli/command_line.hpp"
#include "syntax/suggest.hpp"

namespace dampc::command {
namespace {

using Topics = std::vector<CatalogueTopic>;

std::string lower_case(std::string text) {
  for (char& c : text) c = static_cast<char>(std::tolower(static_cast<unsigned char>(c)));
  return text;
}

/// Finds the functions with the word in their name or, if there are none, in their description or topic.
Topics matching(const Topics& all, const std::string& word) {
  const auto has_word = [wanted = lower_case(word)](const std::string& text) {
    return lower_case(text).find(wanted) != std::string::npos;
  };
  for (const bool by_name : {true, false}) {
    Topics topics = all;
    for (CatalogueTopic& topic : topics) {
      std::erase_if(topic.items, [&](const CatalogueItem& item) {
        return !has_word(by_name ? item.name : item.description + '\n' + topic.title);
      });
    }
    std::erase_if(topics, [](const CatalogueTopic& topic) { return topic.items.empty(); });
    if (!topics.empty()) return topics;
  }
  std::vector<std::string_view> names;
  for (const CatalogueTopic& topic : all) {
    for (const CatalogueItem& item : topic.items) names.emplace_back(item.name);
  }
  throw Error(
      fmt::format("no function has `{}` in its name or description{}", word, did_you_mean(word, names)));
}

/// Returns a line for each family of types that the text has as the type of a parameter.
std::string legend_for(const std::string& text, std::string_view quote, std::string_view bullet) {
  std::string legend;
  for (const TypeFamily& family : type_families()) {
    const auto follows = [&](const char* before) {
      return text.find(fmt::format("{}{} ", before, family.name)) != std::string::npos;
    };
    if (!follows("(") && !follows(", ") && !follows("| ") && !follows("] ")) continue;
    legend += fmt::format("{0}{1}{2}{1} stands for ", bullet, quote, family.name);
    for (const std::string_view& type : family.types) {
      const char* separator = &type == &family.types.back()  ? " or "
                              : &type == family.types.data() ? ""
                                                             : ", ";
      legend += fmt::format("{0}{1}{2}{1}", separator, quote, type);
    }
    legend += ".\n";
  }
  return legend;
}

/// Overloads that are described alike share the description.
bool shares_description(const std::vector<CatalogueItem>& items, std::size_t k) {
  return k + 1 < items.size() && items[k + 1].description == items[k].description &&
         items[k + 1].broadcast == items[k].broadcast;
}

std::string plain_text(const Topics& topics) {
  std::string text;
  for (const auto& [title, items] : topics) {
    text += (text.empty() ? "" : "\n") + title + '\n';
    for (std::size_t k = 0; k < items.size(); ++k) {
      const CatalogueItem& item = items[k];
      text += fmt::format("  {}{}\n", item.signature,
                          item.broadcast.empty() ? "" : fmt::format("  [{}]", item.broadcast));
      if (!shares_description(items, k)) text += fmt::format("      {}\n", item.description);
    }
  }
  const std::string legend = legend_for(text, "", "");
  return legend.empty() ? text : text + '\n' + legend;
}

std::string escaped(std::string_view text, std::string_view special) {
  std::string result;
  for (const char c : text) {
    if (special.find(c) != std::string_view::npos) result += '\\';
    result += c;
  }
  return result;
}

std::string markdown_table(const std::vector<CatalogueItem>& items) {
  std::string text = "| Signature | Containers | Gives |\n|---|---|---|\n";
  for (std::size_t k = 0; k < items.size(); ++k) {
    text += "| `" + escaped(items[k].signature, "|");
    while (shares_description(items, k)) text += "`<br>`" + escaped(items[++k].signature, "|");
    text += fmt::format("` | {} | {}", items[k].broadcast, escaped(items[k].description, "|*<["));
    std::string endings;
    while (k + 1 < items.size() && items[k + 1].is_implied) {
      const std::string& name = items[++k].name;
      endings += fmt::format(" `{}`", name.substr(name.rfind('_')));
    }
    text += endings.empty() ? " |\n" : " Also" + endings + ". |\n";
  }
  return text;
}

std::string markdown_text(const Topics& topics) {
  std::string tables;
  for (const auto& [title, items] : topics)
    tables += fmt::format("\n## {}\n\n{}", title, markdown_table(items));
  return "# Signatures\n\n"
         "`dampc functions --markdown > docs/signatures.md` writes this page from the library's comments.\n"
         "[functions.md](functions.md) explains the column \"Containers\" and gives the conventions.\n\n" +
         legend_for(tables, "`", "- ") + tables;
}

Exit functions(const Arguments& arguments, Console& console) {
  const Topics topics = matching(catalogue(), arguments.operand);
  console.result(arguments.markdown ? markdown_text(topics) : plain_text(topics));
  return Exit::Done;
}

}  // namespace

Subcommand functions_subcommand() {
  const Option markdown{"--markdown", "", "Write Markdown tables, as in the manual",
                        [](auto& to, const auto&) { to.markdown = true; }};
  return {"functions",
          "List the functions and distributions",
          {"[WORD]", "TEXT", "Only those with this in their name, or else in their description",
           [](auto& to, const auto& text) { to.operand = text; }},
          {{"Options", {markdown}}},
          {"dampc functions multi_normal", "dampc functions"},
          functions};
}

}  // namespace dampc::command
