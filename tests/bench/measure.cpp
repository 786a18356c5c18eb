#include "measure.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <vector>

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

void compare(const std::string& title, const std::string& target, int rounds, const std::string& unit,
             const std::function<double()>& ours, const std::function<double()>& peer) {
  std::vector<double> our_costs;
  std::vector<double> peer_costs;
  std::vector<double> ratios;
  for (int round = 0; round < rounds; ++round) {
    peer_costs.push_back(peer());
    our_costs.push_back(ours());
    ratios.push_back(peer_costs.back() / our_costs.back());
  }
  const double ratio = median_of(ratios);
  print_row(title, target, fmt::format("{:.2f} ({:.2f} to {:.2f})", ratio, ratios.front(), ratios.back()),
            fmt::format("{:.4g} against {:.4g} {}", median_of(our_costs), median_of(peer_costs), unit));
}

void print_row(const std::string& title, const std::string& target, const std::string& result,
               const std::string& detail) {
  fmt::print("| {} | {} | {} | {} |\n", title, target, result, detail);
  std::fflush(stdout);
}

}  // namespace bench
