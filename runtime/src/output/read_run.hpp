// Reads a run's folder back.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "dampc/summary.hpp"

namespace dampc {

/// Returns a file's text as UTF-8, and throws Error if it cannot. The compiler has the decoder.
using TextReader = std::string (*)(const std::filesystem::path& path);

struct ChainFile {
  /// These name the columns of `draws.values`, which are all but the sampler's own, whose names end in `__`.
  std::vector<std::string> columns;
  /// `accept_stat` and `tree_depth` are left empty.
  KeptDraws draws;
  /// Its comments say that so many of the first draws are those of warm-up.
  std::size_t warmup_rows = 0;
  /// If its comments call the draws approximate, this says where they come from.
  std::optional<std::string> approximation;
};

/// A run's chain file has `lp__` and closing comments. Any other table of draws may lack them, and its `lp`
/// is then NaN.
enum class ChainSource { Run, Any };

/// Reads a chain's CSV, as we or CmdStan wrote it or as a spreadsheet or data frame saved it again.
/// It throws an Error that calls the text `name` if it is damaged, or if it lacks rows that its
/// own comments count.
ChainFile read_chain(std::string_view text, const std::string& name, ChainSource source = ChainSource::Run);

/// Reads a run's chain files, or its record where that has gone further. A run with no draws and no files has
/// no chains, and one warning that says why. It throws Error if the files are damaged or do not belong
/// together.
SavedRun read_run_so_far(const std::filesystem::path& folder, TextReader read_text);

/// Reads the chain files, if they are just as they were written from the checkpoint with this id.
std::optional<SavedRun> read_intact_run(const std::filesystem::path& folder, TextReader read_text,
                                        const std::string& checkpoint);

/// Fills in `SavedRun::posterior`, if there are draws.
void summarise_saved(SavedRun& run);

}  // namespace dampc
