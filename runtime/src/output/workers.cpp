#include "dampc/workers.hpp"

#include <algorithm>
#include <cmath>

namespace dampc {

WorkerReport report_workers(const Result& result) {
  // Under a random walk, a bypass step evaluates every stage and is counted in none.
  const std::int64_t bypasses = result.method == Method::Fit ? 0 : result.bypass.steps;
  double seconds = 0;
  double needed = 0;
  for (const StageReport& stage : result.stages) {
    seconds += stage.seconds;
    const bool wastes = result.method != Method::Nuts && stage.tested + bypasses < stage.evaluations;
    needed +=
        stage.seconds *
        (wastes ? static_cast<double>(stage.tested + bypasses) / static_cast<double>(stage.evaluations) : 1);
  }
  if (seconds == 0) return {.busy = std::nan(""), .used = std::nan("")};
  return {.busy = std::min(1.0, seconds / (result.sampling_seconds * result.threads)),
          .used = needed / seconds};
}

}  // namespace dampc
