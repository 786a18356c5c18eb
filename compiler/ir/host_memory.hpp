#pragma once

#include "ir/effects.hpp"

namespace dampc::ir {

/// Gives a buffer of fixed size zeroed memory of its own, aligned for SIMD. Throws Error if there is none.
void move_to_host(Buffer& buffer);

/// Declares that a host buffer has its final contents, and notes their range or their common value.
void freeze(Buffer& buffer);

/// Frees the memory of each host buffer of the module that none of the blocks uses, but for those in `used`.
void release_unused(Module& module, const std::vector<const Block*>& blocks, BufferSet used);

}  // namespace dampc::ir
