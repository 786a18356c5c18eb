// What page.js draws, as JSON of a bounded size.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "dampc/sample.hpp"

namespace dampc::report {

/// A subject is a scalar to plot.
struct Subject {
  std::string name;
  /// This is its place among a draw's values. The log density has none.
  std::optional<std::size_t> column;
  /// These are its diagnostics in words, and the class of the page's style for them.
  std::string remark;
  std::string tone;
  /// The first pair plots may show it.
  bool is_parameter = false;
};

struct Plots {
  std::string json;
  /// There was room for this many of the first subjects.
  std::size_t subjects = 0;
};

/// The subjects come in order of interest. The chains must have draws.
Plots plots_of(const Result& result, const std::vector<Subject>& subjects);

}  // namespace dampc::report
