#include "cli/command_line.hpp"

#include <fmt/core.h>
#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <algorithm>

namespace dampc::command {
namespace {

std::string overview(const std::vector<Subcommand>& subcommands) {
  std::string text =
      "dampc compiles a Bayesian model and samples its posterior, in few calls of a costly solver.\n\n"
      "Usage: dampc SUBCOMMAND [OPTIONS]\n       dampc --version\n\nSubcommands:\n";
  for (const Subcommand& subcommand : subcommands) {
    text +=
        fmt::format("  {:<10}{:<7}{}\n", subcommand.name, subcommand.operand.name, subcommand.description);
  }
  text += "\nExamples:\n";
  for (const Subcommand& subcommand : subcommands) text += "  " + subcommand.examples.front() + "\n";
  return text +
         "\n`dampc SUBCOMMAND --help` lists the options.\n\n"
         "Exit status: 0 done; 1 an error in the model, data or run; 2 wrong usage; 3 the draws should not\n"
         "be trusted; 4 stopped by --max-time, --max-solves or SIGTERM; 130 interrupted.\n";
}

void apply(const Option& option, const std::string& text, Arguments& arguments) {
  try {
    if (text.empty() && !option.value.empty()) throw UsageError("must not be empty");
    option.apply(arguments, text);
  } catch (const UsageError& error) {
    throw UsageError(fmt::format("{} {}", option.name, error.what()));
  }
}

/// The callbacks outlive `option`, so each has a copy.
CLI::Option* declare(CLI::App& app, const Option& option, Arguments& arguments) {
  if (option.value.empty()) {
    const auto set = [option, &arguments] { apply(option, "", arguments); };
    return app.add_flag_callback(option.name, set, option.help)->disable_flag_override();
  }
  const auto take = [option, &arguments](const CLI::results_t& texts) {
    if (texts.size() > 1 && !option.repeatable) throw UsageError(option.name + " was given more than once");
    for (const std::string& text : texts) apply(option, text, arguments);
    return true;
  };
  return app.add_option(option.name, CLI::callback_t(take), option.help)->type_name(option.value)->take_all();
}

void declare(CLI::App& app, const Subcommand& subcommand, Arguments& arguments) {
  Option operand = subcommand.operand;
  const bool is_optional = operand.name.starts_with('[');
  if (is_optional) operand.name = operand.name.substr(1, operand.name.size() - 2);
  declare(app, operand, arguments)->required(!is_optional);
  for (const OptionGroup& group : subcommand.groups) {
    for (const Option& option : group.options) {
      CLI::Option* declared = declare(app, option, arguments)->group(group.title);
      if (!option.excludes.empty()) declared->excludes(app.get_option(option.excludes));
    }
  }
  std::string examples = "Examples:";
  for (const std::string& example : subcommand.examples) examples += "\n  " + example;
  app.footer(examples);
}

/// Names the option that a word too many was probably meant for.
std::string advice_on_extra(const CLI::App& app, const std::string& word) {
  const auto has = [&](const char* option) { return app.get_option_no_throw(option) != nullptr; };
  if (has("--only")) return "; to choose variables, use --only";
  if (!has("--data")) return "";
  if (word == "sample" || word == "data" || word.starts_with("method="))
    return "; CmdStan's arguments are options here, as in `--data FILE --draws 1000`";
  return "; each data file follows a --data of its own, and a value with spaces needs quotes";
}

/// Parses what follows the subcommand's name.
Invocation parse_options(const std::vector<std::string>& words, const Subcommand& subcommand) {
  Invocation invocation{.subcommand = &subcommand, .arguments = {.job = {.command = words}}};
  CLI::App app(subcommand.description, "dampc " + subcommand.name);
  declare(app, subcommand, invocation.arguments);
  try {
    app.parse(std::vector<std::string>(words.rbegin(), words.rend() - 2));
  } catch (const CLI::CallForHelp&) {
    return {.text = app.help()};
  } catch (const CLI::ExtrasError&) {
    // An unknown option's value may have been taken for the operand, so name the option first.
    const std::vector<std::string> extras = app.remaining();
    const auto option = std::ranges::find_if(extras, [](const auto& word) { return word.starts_with('-'); });
    if (option == extras.end())
      throw UsageError(
          fmt::format("unexpected argument `{}`{}", extras.front(), advice_on_extra(app, extras.front())));
    throw UsageError(fmt::format("`dampc {}` has no option {}", subcommand.name, *option));
  } catch (const CLI::ParseError& error) {
    throw UsageError(error.what());
  }
  return invocation;
}

}  // namespace

Invocation parse_command_line(const std::vector<std::string>& words,
                              const std::vector<Subcommand>& subcommands, const std::string& version) {
  if (words.size() < 2) throw UsageError("a subcommand is needed, as in `dampc run model.dam`");
  const std::string& first = words[1];
  if (first == "--help" || first == "-h" || first == "help") return {.text = overview(subcommands)};
  if (first == "--version") return {.text = "dampc " + version + "\n"};
  const auto subcommand = std::ranges::find(subcommands, first, &Subcommand::name);
  if (subcommand != subcommands.end()) return parse_options(words, *subcommand);
  std::string names;
  for (const Subcommand& known : subcommands) names += (names.empty() ? "" : ", ") + known.name;
  throw UsageError(fmt::format("`{}` is not a subcommand; choose from {}", first, names));
}

}  // namespace dampc::command
