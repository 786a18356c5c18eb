// Which CPUs a host's run uses.
#include "core/cpus.hpp"

#include <doctest/doctest.h>
#include <unistd.h>

#include <atomic>
#include <thread>

#include "dampc/runtime.hpp"
#include "temporary_folder.hpp"

namespace dampc {
namespace {

int cpus_of(pid_t process) {
  cpu_set_t cpus{};
  ::sched_getaffinity(process, sizeof cpus, &cpus);
  return CPU_COUNT(&cpus);
}

TEST_CASE("a pinned host's callables get all the CPUs, and the host gets its binding back") {
  const int own = cpus_of(0);
  const int all = cpus_of(::getppid());
  std::atomic<int> confined = 0;
  ModelBuilder builder;
  builder.parameter("x");
  builder.factor("normal", {.cost = 0.01}, [&](std::span<const double> x) {
    confined += cpus_of(0) < all ? 1 : 0;
    return -x[0] * x[0] / 2;
  });
  const Model model = builder.build();
  for (const Prefetch prefetch : {Prefetch::Auto, Prefetch::Rate}) {
    const Options options{
        .method = Method::Mh, .warmup = 100, .draws = 200, .threads = 2, .prefetch = prefetch};
    sample(model, options);
    std::thread([&] { sample(model, options); }).join();
  }
  CHECK(confined == 0);
  CHECK(cpus_of(0) == own);
}

TEST_CASE("the CPU quota is the least of the nested groups under cgroup v2") {
  const TemporaryFolder root;
  CHECK(!cpu_quota(root.path()));
  root.save("proc/self/mountinfo", "30 24 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw\n");
  root.save("proc/self/cgroup", "0::/jobs/job:7/step\n");
  root.save("sys/fs/cgroup/jobs/job:7/step/cpu.max", "max 100000\n");
  root.save("sys/fs/cgroup/other/cpu.max", "1000 100000\n");
  CHECK(!cpu_quota(root.path()));
  root.save("sys/fs/cgroup/jobs/job:7/cpu.max", "400000 100000\n");
  CHECK(cpu_quota(root.path()) == 4);
  root.save("sys/fs/cgroup/jobs/cpu.max", "125000 50000\n");
  CHECK(cpu_quota(root.path()) == 2.5);
  root.save("proc/self/cgroup", "0::/\n");
  root.save("sys/fs/cgroup/cpu.max", "50000 100000\n");
  CHECK(cpu_quota(root.path()) == 0.5);
}

TEST_CASE("a container under cgroup v1 finds its quota in the part of the hierarchy that it sees") {
  const TemporaryFolder root;
  root.save("proc/self/mountinfo",
            "39 36 0:35 /pod/a /sys/fs/cgroup/cpuset ro - cgroup cgroup rw,cpuset\n"
            "37 36 0:33 /pod/a /sys/fs/cgroup/cpu,cpuacct ro - cgroup cgroup rw,cpu,cpuacct\n");
  root.save("proc/self/cgroup", "3:cpuset:/pod/a\n2:cpu,cpuacct:/pod/a/inner\n0::/\n");
  const auto limit = [&](const std::string& group, const std::string& quota) {
    root.save("sys/fs/cgroup/cpu,cpuacct/" + group + "cpu.cfs_quota_us", quota);
    root.save("sys/fs/cgroup/cpu,cpuacct/" + group + "cpu.cfs_period_us", "100000\n");
  };
  limit("inner/", "-1\n");
  CHECK(!cpu_quota(root.path()));
  limit("", "300000\n");
  CHECK(cpu_quota(root.path()) == 3);
  limit("inner/", "200000\n");
  CHECK(cpu_quota(root.path()) == 2);
}

}  // namespace
}  // namespace dampc
