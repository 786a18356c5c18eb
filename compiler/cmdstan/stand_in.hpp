// A folder that brms, cmdstanr and cmdstanpy take for CmdStan. docs/cmdstan.md describes it.
//
// Each program in the folder, and each model's executable, is a script that calls the command with
// `tool_option` and the name of a tool.
#pragma once

#include <filesystem>
#include <span>
#include <string>
#include <string_view>

namespace dampc::cmdstan {

inline constexpr std::string_view tool_option = "--as-cmdstan";

/// Writes the folder, or renews one that this function wrote. It throws Error, with nothing changed, if the
/// folder holds anything else in its place.
void write_folder(const std::filesystem::path& folder);

/// `words` are the tool's name and its arguments. It reports its own errors, and returns the exit status.
int run_tool(std::span<const std::string> words);

}  // namespace dampc::cmdstan
