#pragma once

#include <string>
#include <utility>

#include "console.hpp"
#include "dampc/sample.hpp"

namespace dampc::command {

/// Shows a run's progress: as a bar on a terminal, and elsewhere as plain lines, ever further apart.
class ProgressDisplay {
 public:
  /// Each line begins with `label`.
  ProgressDisplay(Console& console, std::string label) : console_(&console), label_(std::move(label)) {}

  void operator()(const Progress& progress);

 private:
  Console* console_;
  std::string label_;
  double next_line_seconds_ = 2;
};

}  // namespace dampc::command
