#include "measure.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <utility>

namespace bench {
namespace {

double median_of(std::vector<double>& values) {
  std::ranges::sort(values);
  return values[values.size() / 2];
}

}  // namespace

double seconds_of(const std::function<void()>& work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

void print_row(const Table& table, const std::vector<std::string>& cells) {
  static std::string_view last_table;
  if (std::exchange(last_table, table.name) != table.name) {
    fmt::print("\n<!-- table {} -->\n{}\n|{}|\n", table.name, table.header,
               fmt::join(std::vector<std::string>(cells.size(), "---"), "|"));
  }
  fmt::print("| {} |\n", fmt::join(cells, " | "));
  std::fflush(stdout);
}

std::string figure(double value, int digits) {
  if (!std::isnormal(value)) return fmt::format("{}", value);
  const int decimals = digits - 1 - static_cast<int>(std::floor(std::log10(std::abs(value))));
  if (decimals > 0 || value < 0) return fmt::format("{:.{}f}", value, std::max(decimals, 0));
  return fmt::format("{}", fmt::group_digits(std::llround(value)));
}

Comparison alternate(int rounds, const std::function<double()>& ours, const std::function<double()>& peer) {
  std::vector<double> our_costs;
  std::vector<double> peer_costs;
  std::vector<double> ratios;
  for (int round = 0; round < rounds; ++round) {
    peer_costs.push_back(peer());
    our_costs.push_back(ours());
    ratios.push_back(peer_costs.back() / our_costs.back());
  }
  const double ratio = median_of(ratios);
  return {ratio, ratios.front(), ratios.back(), median_of(our_costs), median_of(peer_costs)};
}

void compare(const std::string& title, int rounds, const std::string& unit,
             const std::function<double()>& ours, const std::function<double()>& peer) {
  const Comparison result = alternate(rounds, ours, peer);
  print_row(
      ratios_table,
      {title,
       fmt::format("{} ({} to {})", figure(result.ratio), figure(result.least), figure(result.greatest)),
       fmt::format("{} against {} {}", figure(result.ours, 2), figure(result.peer, 2), unit)});
}

}  // namespace bench
