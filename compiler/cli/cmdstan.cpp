// The subcommand cmdstan.
#include <fmt/core.h>

#include "cli/command_line.hpp"
#include "cmdstan/stand_in.hpp"

namespace dampc::command {
namespace {

/// R and Python both read such a literal.
std::string string_literal(const std::string& text) {
  std::string literal = "\"";
  for (const char c : text) literal += c == '"' || c == '\\' ? std::string{'\\', c} : std::string(1, c);
  return literal + '"';
}

Exit write_stand_in(const Arguments& arguments, Console& console) {
  cmdstan::write_folder(arguments.operand);
  console.result(
      fmt::format("The folder stands in for CmdStan. To use it:\n"
                  "  R       cmdstanr::set_cmdstan_path({0})   # brms also needs backend = \"cmdstanr\"\n"
                  "  Python  cmdstanpy.set_cmdstan_path({0})\n",
                  string_literal(std::filesystem::canonical(arguments.operand))));
  return Exit::Done;
}

}  // namespace

Subcommand cmdstan_subcommand() {
  return {"cmdstan",
          "Write a folder that brms, cmdstanr and cmdstanpy take for CmdStan",
          {"DIR", "FOLDER", "A folder that is new or empty, or that this wrote before",
           [](auto& to, const auto& text) { to.operand = text; }},
          {},
          {"dampc cmdstan ~/dampc-cmdstan"},
          write_stand_in};
}

}  // namespace dampc::command
