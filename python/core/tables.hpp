// What a `Fit` shows of its run. Each function throws std::out_of_range for columns that the run lacks.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "job/loaded_run.hpp"

namespace dampc::python {

/// Returns the values of `count` columns, draw after draw and chain after chain.
std::vector<double> values_of(const LoadedRun& run, std::size_t first, std::size_t count);
/// Returns the names of those columns as the model spells them.
std::vector<std::string> entries_of(const LoadedRun& run, std::size_t first, std::size_t count);

/// Returns the figures of `summary_columns` for each of those columns in turn.
std::vector<double> summaries_of(const LoadedRun& run, std::size_t first, std::size_t count);
inline const std::vector<std::string> summary_columns{"mean",      "sd",      "q5",       "q50",      "q95",
                                                      "mcse_mean", "mcse_sd", "ess_bulk", "ess_tail", "rhat"};

/// Returns each of the sampler's statistics by its name in a chain file, chain after chain.
std::map<std::string, std::vector<double>> statistics_of(const LoadedRun& run);

/// Returns the page of `dampc report`.
std::string report_of(const LoadedRun& run);

}  // namespace dampc::python
