#include "cmdstan/stanc_options.hpp"

#include <fmt/core.h>

#include <filesystem>

#include "cmdstan/strings.hpp"
#include "dampc/error.hpp"
#include "syntax/words.hpp"

namespace dampc::cmdstan {
namespace {

namespace fs = std::filesystem;

/// cmdstanr puts a value in single quotes, and cmdstanpy puts a backslash before each space.
std::string unescaped(std::string_view value) {
  if (value.size() >= 2 && value.starts_with('\'') && value.ends_with('\''))
    return std::string(value.substr(1, value.size() - 2));
  return replaced(value, "\\ ", " ");
}

std::string folder_named(const std::string& text) {
  for (const std::string& path : {text, unescaped(text)}) {
    if (std::error_code absent; fs::is_directory(path, absent)) return fs::absolute(path);
  }
  return "";
}

/// Commas divide the list, but a folder's name may have some too. So the longest run of pieces that names a
/// folder is taken for one.
void add_include_paths(std::string_view list, StancOptions& options, const ClientOutput& output) {
  while (!list.empty()) {
    std::size_t end = list.size();
    const std::size_t first_end = std::min(list.find(','), end);
    std::string folder;
    while ((folder = folder_named(std::string(list.substr(0, end)))).empty() && end > first_end)
      end = list.rfind(',', end - 1);
    if (!folder.empty()) {
      options.include_paths.push_back(folder);
    } else if (end > 0) {
      output.warning(fmt::format("the include path {} is not a folder", list.substr(0, end)));
    }
    list.remove_prefix(std::min(end + 1, list.size()));
  }
}

bool ends_within_quotes(std::string_view word) {
  const std::size_t opening = word.rfind(",'") != std::string_view::npos ? word.rfind(",'") : word.find("='");
  if (opening == std::string_view::npos) return false;
  const std::string_view rest = trim(word.substr(opening + 2));
  return !rest.ends_with('\'') && rest.find("',") == std::string_view::npos;
}

}  // namespace

StancOptions parse_stanc_options(Words words, const ClientOutput& output) {
  using Action = StancOptions::Action;
  StancOptions options;
  for (std::size_t index = 0; index < words.size(); ++index) {
    const std::string& word = words[index];
    const std::size_t equals = word.find('=');
    const std::string name = word.substr(0, equals);
    const auto value = [&] {
      if (equals != std::string::npos) return word.substr(equals + 1);
      if (++index == words.size()) throw Error(ErrorKind::Options, name + " needs a value");
      return words[index];
    };
    if (word.empty()) continue;
    if (!word.starts_with('-')) {
      if (!options.file.empty()) throw Error(ErrorKind::Options, "stanc takes one model's file");
      options.file = word;
    } else if (is_one_of(name, "--include-paths --include_paths -I")) {
      add_include_paths(value(), options, output);
    } else if (is_one_of(name, "--o -o --output")) {
      options.output_file = value();
    } else if (name == "--name") {
      options.name = unescaped(value());
    } else if (name == "--filename-in-msg") {
      options.name_in_messages = unescaped(value());
    } else if (name == "--info") {
      options.action = Action::Describe;
    } else if (name == "--version") {
      options.action = Action::Version;
    } else if (is_one_of(name, "--auto-format --print-canonical")) {
      options.action = Action::Format;
    } else if (is_one_of(name, "--canonicalize --max-line-length --color")) {
      // The warning about formatting covers the first two.
      value();
    } else if (is_one_of(name, "--warn-pedantic --warn-uninitialized")) {
      output.unused(name + " has no effect: dampc always gives its own warnings, and has no others");
    } else if (is_one_of(name, "--use-opencl --allow-undefined")) {
      output.unused(name + " has no effect, since dampc writes no C++");
    } else if (!is_one_of(name, "--O --O0 --O1 --Oexperimental --standalone-functions")) {
      throw Error(ErrorKind::Options, fmt::format("dampc's stanc has no option {}", name));
    }
  }
  return options;
}

std::vector<std::string> split_stanc_flags(std::string_view flags) {
  const std::string spaced = ' ' + std::string(flags);
  std::vector<std::string> words;
  for (const std::string_view piece : split(spaced, " --")) {
    if (words.empty()) {
      words.emplace_back(piece);
    } else if (words.back().ends_with('\\') || ends_within_quotes(words.back())) {
      words.back().append(" --").append(piece);
    } else {
      words.emplace_back("--").append(piece);
    }
  }
  for (std::string& word : words) {
    word = std::string(trim(word));
    // In make/local an option's value may follow a space.
    const std::size_t gap = word.find_first_of(" =");
    if (gap != std::string::npos) word[gap] = '=';
  }
  return words;
}

}  // namespace dampc::cmdstan
