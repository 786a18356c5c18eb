// The draws behind a Python `Fit`, whether they were sampled, derived or read from a folder.
#pragma once

#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "dampc/analysis.hpp"

namespace dampc::python {

struct Run {
  SavedRun saved;
  std::vector<Variable> variables;
  bool is_trusted = true;
  std::optional<std::filesystem::path> folder;
};

Run make_run(SampledRun sampled, std::vector<Variable> variables);
Run load_run(const std::filesystem::path& folder);
/// Returns the draws from an emulator or a fit, if the run was stopped and has them.
std::optional<Run> approximate_run(const Run& run);

/// Summarises these columns. The result has the figures of `summary_columns` for one after another.
std::vector<double> summarise_range(const Run& run, std::size_t first, std::size_t count);
inline const std::vector<std::string> summary_columns{"mean",      "sd",      "q5",       "q50",      "q95",
                                                      "mcse_mean", "mcse_sd", "ess_bulk", "ess_tail", "rhat"};

/// Returns each of the sampler's statistics by its name in a chain file, chain after chain.
std::map<std::string, std::vector<double>> statistics_of(const Run& run);

/// Returns the page of `dampc report`.
std::string report_of(const Run& run);

}  // namespace dampc::python
