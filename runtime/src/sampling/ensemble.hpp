// All the chains of a run, taken forward together from one fixed step number to the next.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "sampling/chain.hpp"
#include "sampling/convoy.hpp"
#include "sampling/scheduler.hpp"

namespace dampc::sampler {

class Ensemble {
 public:
  /// One chain for each start. The owner may change the kernel between calls of `advance`.
  Ensemble(const Density& density, const Kernel& kernel, const Options& options,
           std::span<const Point> starts, Team& team, Monitor& monitor);

  /// The step that the last chain has reached.
  std::int64_t step() const;
  std::span<const std::unique_ptr<Chain>> chains() const { return chains_; }

  /// Takes every chain to step `limit`, and passes on what they print in the order of steps. Throws
  /// Interruption, or Error for the earliest step at which the model fails. `fraction` maps a step number to
  /// the progress to report.
  void advance(std::int64_t limit, const std::function<double(std::int64_t)>& fraction);

  void record(const Recording& recording);

  /// Starts counting afresh, which must follow any change to the kernel's ladder or order.
  void reset_tally();
  Tally tally() const;

  /// Ends warm-up: what is reported from here on covers sampling alone.
  void begin_sampling();

  /// Fills in the draws, which it gives up, and the counts.
  void report(Result& result);

 private:
  void run_slice(std::int64_t limit);
  Mileage mileage() const;
  /// The chain that failed first, or null.
  const Chain* first_failure() const;
  void flush_printed();
  /// Moves the chains' invalid proposals into `rejections_`.
  void collect_invalid();
  std::vector<StageReport> stage_reports(const Tally& counts) const;

  const Kernel& kernel_;
  Team& team_;
  Monitor& monitor_;
  std::vector<std::unique_ptr<Chain>> chains_;
  std::vector<std::unique_ptr<Convoy>> convoys_;
  Scheduler scheduler_;
  /// As last measured: for one step of one chain, and for one tour of every chain.
  double seconds_per_step_;
  double seconds_per_round_ = 0;

  bool sampling_ = false;
  std::int64_t phase_start_ = 0;
  std::map<std::pair<Prefetch, int>, Mileage> mileage_by_shape_;
  std::map<InvalidCounts::key_type, RejectionReport> rejections_;
};

}  // namespace dampc::sampler
