// Reads a run's folder back.
#pragma once

#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "dampc/summary.hpp"

namespace dampc {

/// Returns a file's text as UTF-8, and throws Error if it cannot. The compiler has the decoder.
using TextReader = std::string (*)(const std::filesystem::path& path);

struct ChainFile {
  /// These name the columns of `draws.values`. The sampler's own, whose names end in `__`, are among them
  /// only under `ChainSource::CmdStan`.
  std::vector<std::string> columns;
  /// `accept_stat` and `tree_depth` are left empty.
  KeptDraws draws;
  /// Its comments say that so many of the first draws are those of warm-up.
  std::size_t warmup_rows = 0;
  /// These are its comments of the form `key = value`, without CmdStan's "(Default)".
  std::map<std::string, std::string, std::less<>> settings;
  /// Its closing comments say that sampling took this long.
  double sampling_seconds = 0;

  /// Returns a setting that is a number, or 1 or 0 for one that is true or false.
  std::optional<double> number(std::string_view key) const;
  /// If its comments call the draws approximate, this returns where they come from.
  std::optional<std::string> approximation() const;
};

enum class ChainSource {
  /// A run's chain file has `lp__` and closing comments.
  Run,
  /// Any other table of draws may lack them, and its `lp` is then NaN. It may be several files joined.
  Any,
  /// CmdStan's programs take such a table too, but with one chain. They read every column, and an empty cell
  /// as NaN, which is how cmdstanr writes that.
  CmdStan,
};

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

/// Summarises the values that have this place in each draw.
Summary summarise_column(const std::vector<KeptDraws>& chains, std::size_t slot);

/// Fills in `SavedRun::posterior`, if there are draws.
void summarise_saved(SavedRun& run);

}  // namespace dampc
