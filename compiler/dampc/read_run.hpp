#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "dampc/output.hpp"

namespace dampc::command {

struct SavedRun {
  /// The names of the values in a draw, as the chain files have them.
  std::vector<std::string> columns;
  /// Without run.json, only its chains. With it, also all that `sampler_text` shows.
  Result result;
  bool has_record = false;
  /// The warnings are those of the run, then ours about its files.
  RunNotes notes;
};

/// Reads a run's folder back. Throws Error if its files are damaged or do not belong together.
SavedRun read_run(const std::filesystem::path& folder);

}  // namespace dampc::command
