#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "report/html.hpp"

namespace dampc::report {

struct Bar {
  std::string label;
  /// One that is not finite gets no bar.
  double value = 0;
  /// What is written beside it.
  std::string figure;
  /// If it is greater, a pale bar of this length lies behind.
  double whole = 0;
};

/// Each bar's `value` as a share of the longest, from 0 to 1.
std::vector<double> bar_lengths(const std::vector<Bar>& bars);

/// A chart that needs no script.
void write_bars(Html& html, std::string_view caption, const std::vector<Bar>& bars);

}  // namespace dampc::report
