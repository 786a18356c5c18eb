// Writes and reads run.json, which docs/output.md describes.
#pragma once

#include <string>

#include "dampc/output.hpp"

namespace dampc {

/// What run.json says of the draws, which a `Result` need not hold.
struct DrawFacts {
  std::int64_t draws = 0;
  /// The run has not ended, so `Result::ending` means nothing.
  bool is_going = false;
  /// These are the checksums of the chain files, and the id of the checkpoint that they came from, if any.
  std::vector<std::string> checksums;
  std::string checkpoint;
  /// The rows of warm-up that each chain file has before its draws.
  std::int64_t warmup_draws = 0;
};

std::string run_json(const Result& result, const RunNotes& notes, const DrawFacts& facts);

/// Fills in all that the text says of a run. It throws an Error that calls the text `file`.
DrawFacts read_run_json(const std::string& text, const std::string& file, Result& result, RunNotes& notes);

}  // namespace dampc
