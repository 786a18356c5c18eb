#pragma once

#include <string>
#include <vector>

#include "subcommand.hpp"

namespace dampc::command {

struct Invocation {
  /// Null if the line asked for help or the version, which is then in `text`.
  const Subcommand* subcommand = nullptr;
  Arguments arguments;
  std::string text;
};

/// `words` begins with the program's name. Throws UsageError.
Invocation parse_command_line(const std::vector<std::string>& words,
                              const std::vector<Subcommand>& subcommands, const std::string& version);

}  // namespace dampc::command
