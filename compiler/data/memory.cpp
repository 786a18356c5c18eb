#include "data/memory.hpp"

#include <fmt/core.h>
#include <sys/resource.h>
#include <sys/sysinfo.h>

#include <algorithm>
#include <fstream>
#include <limits>

namespace dampc {
namespace {

std::uint64_t find_limit() {
  std::uint64_t limit = std::numeric_limits<std::uint64_t>::max();
  if (struct sysinfo machine = {}; ::sysinfo(&machine) == 0) {
    limit = (std::uint64_t{machine.totalram} + machine.totalswap) * machine.mem_unit;
  }
  if (rlimit allowed = {}; ::getrlimit(RLIMIT_AS, &allowed) == 0)
    limit = std::min<std::uint64_t>(limit, allowed.rlim_cur);
  return std::min(limit, control_group_limit("/proc/self/cgroup", "/sys/fs/cgroup").value_or(limit));
}

}  // namespace

std::uint64_t memory_limit() {
  static const std::uint64_t limit = find_limit();
  return limit;
}

std::optional<std::uint64_t> control_group_limit(const std::filesystem::path& listing,
                                                 const std::filesystem::path& root) {
  std::optional<std::uint64_t> least;
  std::ifstream groups(listing);
  for (std::string line; std::getline(groups, line);) {
    // A line is NUMBER:CONTROLLERS:PATH, and version 2 names no controllers.
    const bool is_version_2 = line.starts_with("0::");
    if (!is_version_2 && line.find(":memory:") == std::string::npos) continue;
    std::filesystem::path group = line.substr(line.find(':', line.find(':') + 1) + 1);
    for (group = group.relative_path();; group = group.parent_path()) {
      std::ifstream file(is_version_2 ? root / group / "memory.max"
                                      : root / "memory" / group / "memory.limit_in_bytes");
      if (std::uint64_t bytes = 0; file >> bytes) least = std::min(bytes, least.value_or(bytes));
      if (group.empty()) break;
    }
  }
  return least;
}

std::string memory_shortfall(std::uint64_t bytes) {
  return fmt::format("{:.1f} GB of memory, but this process can have {:.1f} GB",
                     static_cast<double>(bytes) / 1e9, static_cast<double>(memory_limit()) / 1e9);
}

}  // namespace dampc
