// How much memory there is. Linux grants more than that, and kills the process that then uses it.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>

namespace dampc {

/// Returns, in bytes, the least of the machine's memory with its swap, the limit of a container or batch job,
/// and `ulimit -v`. What other processes use is not taken off, so the answer does not change from run to run.
std::uint64_t memory_limit();

/// Returns the least limit of the control groups that a file like /proc/self/cgroup lists, and their parents.
std::optional<std::uint64_t> control_group_limit(const std::filesystem::path& listing,
                                                 const std::filesystem::path& root);

/// Returns a text such as "12.5 GB of memory, but this process can have 8.0 GB".
std::string memory_shortfall(std::uint64_t bytes);

}  // namespace dampc
