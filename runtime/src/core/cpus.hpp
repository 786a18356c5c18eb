// The CPUs that our threads and workers may use.
//
// Under OMP_PROC_BIND, OMP_PLACES or GOMP_CPU_AFFINITY, OpenMP pins the main thread to one CPU as it loads,
// and pins every thread of a parallel region. Whatever those threads start would inherit that one CPU.
#pragma once

#include <sched.h>

#include <filesystem>
#include <functional>
#include <optional>

namespace dampc {

/// Returns the CPUs' worth of time that our control groups allow, under cgroup v1 or v2: the least limit of
/// each group and of those above it. `root` is where /proc and /sys are found.
std::optional<double> cpu_quota(const std::filesystem::path& root = "/");

/// Returns the calling thread's affinity mask, or all of OpenMP's places if it pins threads.
cpu_set_t usable_cpu_set();

/// Returns the size of that set, or the quota rounded up if that is less.
int usable_cpus();

/// Returns OMP_NUM_THREADS if it is set, and otherwise `usable_cpus`.
int default_threads();

/// Lets the calling thread run on all of `usable_cpu_set`.
void unpin_thread();

/// Unpins the calling thread while it lives, and then gives a host its own binding back.
class Unpinned {
 public:
  Unpinned();
  Unpinned(const Unpinned&) = delete;
  Unpinned& operator=(const Unpinned&) = delete;
  ~Unpinned();

 private:
  std::optional<cpu_set_t> pinned_;
};

/// Calls `task` for each index below `count`, on up to so many unpinned threads. If any calls throw, it
/// passes on the exception of the lowest index.
void parallel_for(std::size_t count, int threads, const std::function<void(std::size_t)>& task);

/// Changes a null-terminated environment so that OpenMP pins nothing under it. Otherwise each worker that
/// uses OpenMP would pin itself to the same first place. It may be called before any library is initialised.
void disable_pinning(char** environment);

}  // namespace dampc
