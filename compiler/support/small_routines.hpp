#pragma once

#include <functional>
#include <string>

#include "support/routine.hpp"

namespace dampc {

/// Writes the next of the context's uniform numbers to its one buffer.
std::shared_ptr<const HostRoutine> make_uniform_draw();

/// Writes a hash of `salt` and of the bits in its first `inputs` buffers to the next one, as a whole number
/// below 2^53.
std::shared_ptr<const HostRoutine> make_seed_hash(std::uint64_t salt, std::size_t inputs);

/// Rejects with what `find_fault` says of its first buffer, unless that is empty.
std::shared_ptr<const HostRoutine> make_inspection(
    std::function<std::string(std::span<const double>)> find_fault);

}  // namespace dampc
