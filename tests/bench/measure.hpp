#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <vector>

namespace bench {

double seconds_of(const std::function<void()>& work);

/// A table of the manual. `./dev tables` finds its place by the name.
struct Table {
  std::string_view name;
  std::string_view header;
};

inline constexpr Table ratios_table{"runtime", "| Ratio | Measured | Ours against the other |"};

/// Prints a row in Markdown, after the table's marker and header unless the last row was of the same table.
void print_row(const Table& table, const std::vector<std::string>& cells);

/// Writes a number with so many significant digits, or with all of its whole part.
std::string figure(double value, int digits = 3);

/// The median, least and greatest of the peer's cost over ours, and the median of each cost.
struct Comparison {
  double ratio = 0;
  double least = 0;
  double greatest = 0;
  double ours = 0;
  double peer = 0;
};

/// Runs the two in turn, `rounds` times. Each returns a cost, so a ratio above 1 means that ours is faster.
Comparison alternate(int rounds, const std::function<double()>& ours, const std::function<double()>& peer);

/// Prints the result of `alternate` as a row of `ratios_table`. The costs are in `unit`.
void compare(const std::string& title, int rounds, const std::string& unit,
             const std::function<double()>& ours, const std::function<double()>& peer);

// The benchmarks, each of which prints its rows.
void bench_densities();
void bench_gradients();
void bench_prefetching();
void bench_threads();
void bench_busy_machine();
void bench_compile_time();
void bench_growth();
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
