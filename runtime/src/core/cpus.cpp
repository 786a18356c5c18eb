#include "core/cpus.hpp"

#include <omp.h>

#include <algorithm>
#include <atomic>
#include <cmath>
#include <cstdlib>
#include <fstream>
#include <sstream>
#include <string>
#include <thread>
#include <vector>

namespace dampc {
namespace {

namespace fs = std::filesystem;

bool lists_cpu(const std::string& names) { return (',' + names + ',').find(",cpu,") != std::string::npos; }

/// Finds our group in the v2 hierarchy, or in the v1 hierarchy that controls CPU time.
fs::path own_group(const fs::path& root, bool is_v2) {
  std::ifstream groups(root / "proc/self/cgroup");
  for (std::string number, controllers, group; std::getline(groups, number, ':');) {
    std::getline(std::getline(groups, controllers, ':'), group);
    if (is_v2 ? controllers.empty() : lists_cpu(controllers)) return group;
  }
  return {};
}

/// A group with no limit has the quota `max` under v2, and -1 under v1.
std::optional<double> quota_of(const fs::path& group) {
  double quota = 0;
  double period = 0;
  if (!(std::ifstream(group / "cpu.max") >> quota >> period)) {
    std::ifstream(group / "cpu.cfs_quota_us") >> quota;
    std::ifstream(group / "cpu.cfs_period_us") >> period;
  }
  return quota > 0 && period > 0 ? std::optional(quota / period) : std::nullopt;
}

bool openmp_pins() { return omp_get_proc_bind() != omp_proc_bind_false && omp_get_num_places() > 0; }

cpu_set_t affinity_mask() {
  cpu_set_t cpus{};
  ::sched_getaffinity(0, sizeof cpus, &cpus);
  return cpus;
}

}  // namespace

std::optional<double> cpu_quota(const fs::path& root) {
  std::optional<double> least;
  std::ifstream mounts(root / "proc/self/mountinfo");
  for (std::string line; std::getline(mounts, line);) {
    // A line is "ID PARENT DEVICE TOP MOUNT_POINT ... - TYPE SOURCE OPTIONS".
    std::string skipped, top, mount_point, type, options;
    std::istringstream(line) >> skipped >> skipped >> skipped >> top >> mount_point;
    std::istringstream(line.substr(line.find(" - ") + 1)) >> skipped >> type >> skipped >> options;
    if (type != "cgroup2" && !(type == "cgroup" && lists_cpu(options))) continue;
    // A container often sees only the part of the hierarchy below `top`.
    fs::path group = root / fs::path(mount_point).relative_path();
    for (const fs::path& part : "." / own_group(root, type == "cgroup2").lexically_relative(top)) {
      if (part == "..") break;
      const std::optional<double> quota = quota_of(group /= part);
      if (quota && (!least || *quota < *least)) least = quota;
    }
  }
  return least;
}

cpu_set_t usable_cpu_set() {
  cpu_set_t cpus = affinity_mask();
  for (int place = 0; openmp_pins() && place < omp_get_num_places(); ++place) {
    std::vector<int> members(omp_get_place_num_procs(place));
    omp_get_place_proc_ids(place, members.data());
    for (const int cpu : members) CPU_SET(cpu, &cpus);
  }
  return cpus;
}

int usable_cpus() {
  static const std::optional<double> quota = cpu_quota();
  const cpu_set_t cpus = usable_cpu_set();
  // The mask cannot be read on a machine with more CPUs than a cpu_set_t holds.
  const int count = CPU_COUNT(&cpus) > 0 ? CPU_COUNT(&cpus) : omp_get_num_procs();
  return static_cast<int>(std::min<double>(count, std::ceil(quota.value_or(count))));
}

int default_threads() {
  const char* const asked = std::getenv("OMP_NUM_THREADS");
  if (asked != nullptr && std::atoi(asked) > 0) return omp_get_max_threads();
  return std::min(omp_get_max_threads(), usable_cpus());
}

void unpin_thread() {
  if (!openmp_pins()) return;
  const cpu_set_t cpus = usable_cpu_set();
  ::sched_setaffinity(0, sizeof cpus, &cpus);
}

Unpinned::Unpinned() {
  if (openmp_pins()) pinned_ = affinity_mask();
  unpin_thread();
}

Unpinned::~Unpinned() {
  if (pinned_) ::sched_setaffinity(0, sizeof(cpu_set_t), &*pinned_);
}

void parallel_for(std::size_t count, int threads, const std::function<void(std::size_t)>& task) {
  const Unpinned unpinned;
  std::vector<std::exception_ptr> failures(count);
  std::atomic<std::size_t> next = 0;
  const auto work = [&] {
    for (std::size_t index = next++; index < count; index = next++) {
      try {
        task(index);
      } catch (...) {
        failures[index] = std::current_exception();
      }
    }
  };
  std::vector<std::jthread> helpers;
  while (helpers.size() + 1 < std::min<std::size_t>(count, std::max(threads, 1))) helpers.emplace_back(work);
  work();
  helpers.clear();
  for (const std::exception_ptr& failure : failures) {
    if (failure) std::rethrow_exception(failure);
  }
}

void disable_pinning(char** environment) {
  static char unbound[] = "OMP_PROC_BIND=false";
  for (; *environment != nullptr; ++environment) {
    for (const std::string_view name : {"OMP_PROC_BIND=", "OMP_PLACES=", "GOMP_CPU_AFFINITY="}) {
      if (std::string_view(*environment).starts_with(name)) *environment = unbound;
    }
  }
}

}  // namespace dampc
