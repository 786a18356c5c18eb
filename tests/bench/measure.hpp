#pragma once

#include <functional>
#include <string>

namespace bench {

double seconds_of(const std::function<void()>& work);

/// Runs the two in turn, `rounds` times, and prints a row of the table: the median of `peer` over `ours`,
/// with the least and greatest. Each returns a cost in `unit`, so more than 1 means that ours is faster.
void compare(const std::string& title, const std::string& target, int rounds, const std::string& unit,
             const std::function<double()>& ours, const std::function<double()>& peer);

void print_row(const std::string& title, const std::string& target, const std::string& result,
               const std::string& detail);

// The benchmarks, each of which prints its rows.
void bench_densities();
void bench_gradients();
void bench_prefetching();
void bench_threads();
void bench_busy_machine();
void bench_compile_time();
void bench_memory();
void bench_groundwater();
void bench_record();
void bench_record_memory();
void bench_workers();
void bench_uneven_solves();
void bench_ranks();

/// What this program does when it runs itself as a child with `--child ROLE`.
int run_child(const std::string& role);

}  // namespace bench
