// Prints Markdown tables of benchmarks, each beside a peer in the same run. Arguments pick some by name.
#include <fmt/core.h>

#include <algorithm>
#include <cstdio>
#include <exception>
#include <string>
#include <vector>

#include "measure.hpp"

namespace {

struct Benchmark {
  std::string_view name;
  void (*run)();
};

// Memory is first, because a child's peak counts that of the process that started it.
constexpr Benchmark benchmarks[] = {
    {"memory", bench::bench_memory},       {"record-memory", bench::bench_record_memory},
    {"record", bench::bench_record},       {"densities", bench::bench_densities},
    {"gradients", bench::bench_gradients}, {"prefetching", bench::bench_prefetching},
    {"threads", bench::bench_threads},     {"compile", bench::bench_compile_time},
    {"busy", bench::bench_busy_machine},   {"groundwater", bench::bench_groundwater},
    {"workers", bench::bench_workers},     {"uneven", bench::bench_uneven_solves},
    {"ranks", bench::bench_ranks},         {"growth", bench::bench_growth}};

int run(const std::vector<std::string>& names) {
  if (names.size() == 2 && names[0] == "--child") return bench::run_child(names[1]);
  for (const std::string& name : names) {
    if (std::ranges::count(benchmarks, name, &Benchmark::name) > 0) continue;
    fmt::print(stderr, "error: there is no benchmark called `{}`; there are:\n", name);
    for (const Benchmark& benchmark : benchmarks) fmt::print(stderr, "  {}\n", benchmark.name);
    return 2;
  }
  for (const Benchmark& benchmark : benchmarks) {
    if (names.empty() || std::ranges::count(names, benchmark.name) > 0) benchmark.run();
  }
  return 0;
}

}  // namespace

int main(int count, char** arguments) {
  try {
    return run({arguments + 1, arguments + count});
  } catch (const std::exception& error) {
    std::fprintf(stderr, "error: %s\n", error.what());
    return 1;
  }
}
