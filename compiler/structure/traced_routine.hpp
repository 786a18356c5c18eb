// A call of a host routine, such as a Cholesky factorisation, as a part of a tape.
#pragma once

#include <span>
#include <vector>

#include "structure/tape_writer.hpp"

namespace dampc::structure {

/// Runs an Invoke that calls nothing back, on the contents of its buffers, and leaves the results in those of
/// its outputs. The call goes on the tape unless all that it reads is constant.
void trace_routine(const ir::Op& op, std::span<std::vector<Traced>> buffers, Tape& tape);

}  // namespace dampc::structure
