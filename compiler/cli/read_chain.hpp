#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "dampc/sample.hpp"

namespace dampc::command {

struct ChainFile {
  /// The columns of `draws.values`: all but the sampler's own, whose names end in `__`.
  std::vector<std::string> columns;
  /// `accept_stat` and `tree_depth` are left empty.
  KeptDraws draws;
};

/// Reads a chain's CSV, as we wrote it or as a spreadsheet or data frame saved it again. Throws Error if it
/// is damaged, or if it lacks rows that its own comments count.
ChainFile read_chain(const std::filesystem::path& path);

}  // namespace dampc::command
