// The files that a model's executable writes, ours or CmdStan's, as the stand-in's programs need them.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "cmdstan/tools.hpp"
#include "dampc/analysis.hpp"
#include "output/read_run.hpp"

namespace dampc::cmdstan {

/// A file that should not be trusted says why in a comment with this key.
inline constexpr std::string_view doubt_key = "dampc_doubt";

/// Returns every row of a file, those of warm-up included, since the clients expect a result for each.
DrawTable read_every_row(const std::string& path);

struct StanCsv {
  std::string path;
  /// Its draws have been moved to `columns`.
  ChainFile file;
  /// These are the draws after warm-up, for each of `file.columns`.
  std::vector<std::vector<double>> columns;

  /// Returns nothing if the file lacks the column.
  std::span<const double> draws(std::string_view name) const;
};

/// Reads the chains of one run. Throws Error unless there are some, with draws and with the same columns.
std::vector<StanCsv> read_stan_chains(Words paths);
ChainDraws draws_of(const std::vector<StanCsv>& chains, std::size_t column);
/// Returns a paragraph for each chain that its own run did not trust, after a blank line.
std::string recorded_doubts(const std::vector<StanCsv>& chains);

}  // namespace dampc::cmdstan
