#pragma once

#include <string>

#include "dampc/output.hpp"

namespace dampc {

/// What run.json says of the draws, which a `Result` need not hold.
struct DrawFacts {
  std::int64_t draws = 0;
  /// The run has not ended, so `Result::ending` means nothing.
  bool is_going = false;
  /// Those of the chain files, and the id of the checkpoint that they were written from, if any.
  std::vector<std::string> checksums;
  std::string checkpoint;
};

/// The text of run.json.
std::string run_json(const Result& result, const RunNotes& notes, const DrawFacts& facts);

}  // namespace dampc
