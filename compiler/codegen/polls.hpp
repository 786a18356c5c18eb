// Where generated code must be able to stop. Work is in nominal nanoseconds, and errs on the high side.
#pragma once

#include <optional>

#include "ir/row_sum.hpp"

namespace dampc::codegen {

/// A loop that may be long runs in strips of so many iterations, and is charged `work` between two of them.
/// So its own body is as it would have been, and a loop that turns out to be short is never charged.
struct Strips {
  std::int64_t length = 1;
  std::int64_t work = 0;
};

/// Returns nothing for a loop whose work is known to be small.
std::optional<Strips> strips_of(const ir::Op& loop);

/// Returns whether the block has a loop that is not known to be short.
bool may_run_long(const ir::Block& block);

/// Returns a bound on the work of one run that the block's own loops and callees do not charge for.
std::int64_t uncharged_work(const ir::Block& block);

/// Returns whether one pass over the rows takes so long that even the kernel's own loop must poll.
bool is_enormous(const ir::RowSum& sum);

}  // namespace dampc::codegen
