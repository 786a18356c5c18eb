#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "dampc/output.hpp"
#include "posterior.hpp"

namespace dampc::command {

/// A run that was stopped and wrote its files has ended, but one that was killed is cut off.
enum class Standing { Ended, Going, CutOff };

struct SavedRun {
  /// The names of the values in a draw, as the chain files have them.
  std::vector<std::string> columns;
  /// Without run.json, only its chains. With it, also all that `sampler_text` shows.
  Result result;
  bool has_record = false;
  Standing standing = Standing::Ended;
  /// Whether its warnings cover the quality of the draws.
  bool is_judged = false;
  /// The id of the checkpoint that the files were written from, if any, and whether they still hold its
  /// draws.
  std::string checkpoint;
  bool is_intact = true;
  /// The warnings are those of the run, then ours about its files.
  RunNotes notes;
};

/// Reads a run's folder back: its chain files, or its record where that has gone further. Throws Error if it
/// has no draws, or its files are damaged or do not belong together.
SavedRun read_run(const std::filesystem::path& folder);

/// The same, but a run may have no draws. If it has written no files either, it has no chains, and one
/// warning that says why.
SavedRun read_run_so_far(const std::filesystem::path& folder);

/// The chain files, if they are just as they were written from the checkpoint with this id.
std::optional<SavedRun> read_intact_run(const std::filesystem::path& folder, const std::string& checkpoint);

/// Monitors what the run did, or where that is unknown, all that varies.
Posterior summarise_saved(const SavedRun& run);

}  // namespace dampc::command
