#include "dampc/workers.hpp"

#include <algorithm>
#include <cmath>

namespace dampc {

WorkerReport report_workers(const Result& result) {
  // Under a random walk, a bypass step evaluates every stage and is counted in none. Other methods may take
  // many evaluations for one test, and waste none unless they prefetch.
  const bool walks =
      result.method == Method::Da || result.method == Method::Mh || result.method == Method::Screen;
  const bool may_waste = walks || result.method == Method::Fit || result.prefetch.strategy != Prefetch::Off;
  const std::int64_t bypasses = walks ? result.bypass.steps : 0;
  double seconds = 0;
  double needed = 0;
  for (const StageReport& stage : result.stages) {
    seconds += stage.seconds;
    const bool wastes = may_waste && stage.tested + bypasses < stage.evaluations;
    needed +=
        stage.seconds *
        (wastes ? static_cast<double>(stage.tested + bypasses) / static_cast<double>(stage.evaluations) : 1);
  }
  if (seconds == 0) return {.busy = std::nan(""), .used = std::nan("")};
  return {.busy = std::min(1.0, seconds / (result.sampling_seconds * result.threads)),
          .used = needed / seconds};
}

}  // namespace dampc
