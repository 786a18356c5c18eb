// The host's own code: a population that grows logistically from 2, and is counted once a day.
#pragma once

#include <array>
#include <cstddef>
#include <dampc/runtime.hpp>
#include <iostream>

inline constexpr std::size_t days = 10;
/// Made up, with errors of about 1.
inline constexpr std::array<double, days> counts{4.8, 7.6, 15.9, 26.5, 33.9, 41.4, 46.9, 46.7, 49.5, 49.8};

/// The size at the end of each day, by the midpoint rule.
inline std::array<double, days> grow(double rate, double capacity, int steps_a_day) {
  const auto change = [&](double size) { return rate * size * (1 - size / capacity) / steps_a_day; };
  std::array<double, days> sizes{};
  double size = 2;
  for (double& at_night : sizes) {
    for (int step = 0; step < steps_a_day; ++step) size += change(size + change(size) / 2);
    at_night = size;
  }
  return sizes;
}

/// Prints the mean of each value, and returns the status for `main`.
inline int show(const dampc::Model& model, const dampc::Result& result) {
  const std::vector<std::string> names = dampc::column_names(model->info().variables);
  for (std::size_t column = 0; column < result.columns; ++column) {
    double sum = 0;
    std::size_t draws = 0;
    for (const dampc::KeptDraws& chain : result.chains) {
      for (std::size_t at = column; at < chain.values.size(); at += result.columns) sum += chain.values[at];
      draws += chain.lp.size();
    }
    std::cout << names[column] << ' ' << sum / static_cast<double>(draws) << '\n';
  }
  for (const std::string& warning : result.warnings) std::cerr << "warning: " << warning << '\n';
  return result.ending == dampc::Ending::Converged ? 0 : 3;
}
