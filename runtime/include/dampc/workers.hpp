// How well a run used its workers.
#pragma once

#include "dampc/sample.hpp"

namespace dampc {

/// Shares from 0 to 1, over sampling after warm-up. They are NaN if there was none.
struct WorkerReport {
  /// Of the workers' time, that spent evaluating the model.
  double busy = 0;
  /// Of that, what the chains needed. The rest went on futures that did not come.
  double used = 0;
};

WorkerReport report_workers(const Result& result);

}  // namespace dampc
