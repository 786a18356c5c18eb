#pragma once

#include <cstddef>

#include "dampc/output.hpp"
#include "pending_file.hpp"

namespace dampc {

/// Writes one chain, counted from 0, in CmdStan's layout, with values that read back exactly.
void write_chain_csv(PendingFile& file, std::size_t chain, const ModelInfo& info, const Result& result,
                     const RunNotes& notes);

}  // namespace dampc
