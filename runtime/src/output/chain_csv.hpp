#pragma once

#include <cstddef>
#include <functional>

#include "dampc/output.hpp"
#include "record/pending_file.hpp"

namespace dampc {

/// Draws with all their columns, which need not be in memory.
struct DrawSource {
  /// The number of draws in each chain.
  std::int64_t draws = 0;
  /// Hands over a chain's draws, some at a time. Calls for different chains may run concurrently.
  std::function<void(std::size_t chain, const std::function<void(const KeptDraws&)>& take)> read;
  /// For draws that are approximate, this line says where they come from.
  std::optional<std::string> approximation;
};

/// Writes one chain, counted from 0, in CmdStan's layout. Returns the `checksum` of its values as they read
/// back.
std::string write_chain_csv(PendingFile& file, std::size_t chain, const DrawSource& source,
                            const ModelInfo& info, const Result& result, const RunNotes& notes);

}  // namespace dampc
