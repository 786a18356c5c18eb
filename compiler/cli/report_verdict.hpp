// Whether a run's draws can be used, in plain words.
#pragma once

#include <string>
#include <vector>

#include "palette.hpp"
#include "read_run.hpp"

namespace dampc::command {

/// Backticks mark code in its texts.
struct Verdict {
  Tone tone = Tone::Good;
  std::string headline;
  /// Whole sentences: the evidence, then what to do.
  std::vector<std::string> findings;
  /// The run's, but for the one that the findings repeat.
  std::vector<std::string> warnings;
};

Verdict verdict_on(const SavedRun& run, const Posterior& posterior);

}  // namespace dampc::command
