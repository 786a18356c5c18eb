// How well a run used its workers, and the process that supervises one.
#pragma once

#include <span>

#include "dampc/sample.hpp"

namespace dampc {

/// Shares from 0 to 1, over sampling after warm-up. They are NaN if there was none.
struct WorkerReport {
  /// The share of the workers' time that was spent evaluating the model.
  double busy = 0;
  /// The share of the busy time that the chains needed. The rest went on speculation that was discarded.
  double used = 0;
};

WorkerReport report_workers(const Result& result);

/// A program that calls this first in `main`, with all of `argv`, can be the supervisor of worker processes.
/// It returns only if the process was started for something else.
void serve_if_supervisor(std::span<char* const> words);

}  // namespace dampc
