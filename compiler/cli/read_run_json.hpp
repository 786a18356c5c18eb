#pragma once

#include <string>
#include <vector>

#include "read_run.hpp"

namespace dampc::command {

/// Fills in all that run.json says of a run, and returns the checksum of each chain. `file` is what an Error
/// calls the text.
std::vector<std::string> read_run_json(const std::string& text, const std::string& file, SavedRun& run);

/// A resumed run has the surrogates' values only at its own draws. This puts back each sample of the
/// earlier run.json, if there is one, that was larger.
void keep_earlier_samples(const std::string& earlier_text, Result& result);

}  // namespace dampc::command
