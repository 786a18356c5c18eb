// Reads the files that a model's executable writes, ours or CmdStan's, with the sampler's own columns.
#pragma once

#include <map>
#include <span>
#include <string>
#include <vector>

#include "cmdstan/tools.hpp"
#include "dampc/diagnostics.hpp"

namespace dampc::cmdstan {

/// A file that should not be trusted says why in a comment with this key.
inline constexpr std::string_view doubt_key = "dampc_doubt";

struct StanCsv {
  std::string path;
  /// These come from the comments of the form `key = value`.
  std::map<std::string, std::string, std::less<>> settings;
  std::vector<std::string> names;
  /// There is one for each name.
  std::vector<std::vector<double>> columns;
  /// The number of first rows that are from warm-up.
  std::size_t warmup_rows = 0;
  double sampling_seconds = 0;

  std::size_t rows() const { return columns.front().size(); }
  /// Returns a column without its warm-up.
  std::span<const double> draws(std::size_t column) const {
    return std::span(columns[column]).subspan(warmup_rows);
  }
  /// These return nothing, or the fallback, if the file lacks the name.
  std::span<const double> draws(std::string_view name) const;
  double setting(std::string_view key, double fallback) const;
};

/// Throws Error if the file is malformed, or lacks rows that its comments count.
StanCsv read_stan_csv(const std::string& path);

/// Reads the chains of one run. Throws Error unless there are some, with draws and with the same columns.
std::vector<StanCsv> read_stan_chains(Words paths);
ChainDraws draws_of(const std::vector<StanCsv>& chains, std::size_t column);
/// Returns a paragraph for each chain that its own run did not trust, after a blank line.
std::string recorded_doubts(const std::vector<StanCsv>& chains);

}  // namespace dampc::cmdstan
