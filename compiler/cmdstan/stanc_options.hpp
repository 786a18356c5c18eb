// The options of stanc, which come as its arguments or, through make, in STANCFLAGS.
#pragma once

#include <string>
#include <vector>

#include "cmdstan/tools.hpp"

namespace dampc::cmdstan {

struct StancOptions {
  enum class Action { Check, Describe, Format, Version };
  Action action = Action::Check;
  std::string file;
  std::string output_file;
  std::string name;
  std::string name_in_messages;
  /// They are absolute.
  std::vector<std::string> include_paths;
};

/// Warns of each option that has no effect, and throws Error for one that is unknown.
StancOptions parse_stanc_options(Words words, const ClientOutput& output);

/// Cuts STANCFLAGS before each option. The clients write it for a shell, but do not escape the quotes in a
/// path, so a shell's rules would not give back what they meant.
std::vector<std::string> split_stanc_flags(std::string_view flags);

}  // namespace dampc::cmdstan
