// A run with all its draws in memory, whether they were sampled, derived or read from a folder.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "dampc/analysis.hpp"

namespace dampc {

struct LoadedRun {
  /// Its posterior is left empty.
  SavedRun saved;
  std::vector<Variable> variables;
  /// The path is absolute.
  std::optional<std::filesystem::path> folder;
};

LoadedRun make_run(SampledRun sampled, std::vector<Variable> variables);
LoadedRun load_run(const std::filesystem::path& folder);
/// Returns the draws from an emulator or a fit, if the run was stopped and has them.
std::optional<LoadedRun> approximate_run(const LoadedRun& run);

/// These turn a run into bytes and back. Of its result they keep the draws, and what run.json says.
std::string save_run(const LoadedRun& run);
LoadedRun restore_run(std::string_view bytes);

/// Returns whether the run is known to have ended as it does with the command's status 0.
bool is_trusted(const SavedRun& run);

/// Returns the name of a column's variable, such as "M" for "M.1.2".
inline std::string_view variable_of_column(std::string_view column) {
  return column.substr(0, column.find_first_of(".:"));
}

}  // namespace dampc
