// All the chains of a run, taken forward together from one fixed step number to the next.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include <optional>
#include "diagnostics/transient.hpp"
#include "kernels/kernel.hpp"

namespace dampc::sampler {

class ChainSet {
 public:
  /// Makes one chain for each start.
  ChainSet(const RunContext& context, std::span<const Point> starts);

  /// Returns the step that the last chain has reached.
  std::int64_t step() const;
  Chains chains() const { return chains_; }

  /// Hands the chains to a new kernel, in warm-up. The previous kernel is destroyed.
  template <class Kind, class... Arguments>
  Kind& start(Arguments&&... arguments) {
    auto kernel = std::make_unique<Kind>(context_, chains(), std::forward<Arguments>(arguments)...);
    Kind& started = *kernel;
    replace_kernel(std::move(kernel));
    return started;
  }
  const Kernel& kernel() const { return *kernel_; }
  Kernel& kernel() { return *kernel_; }

  /// Takes every chain to step `limit`, and passes on what they print in the order of steps. Throws
  /// Interruption, or Error for the earliest step at which the model fails. `fraction` maps a step number to
  /// the progress to report, and `pause` is called between slices, when the chains can be saved.
  void advance(std::int64_t limit, const std::function<double(std::int64_t)>& fraction,
               const std::function<void()>& pause);
  /// Advances likewise in a warm-up that is expected to end at step `end`. Recorded work is not repeated.
  void advance(std::int64_t limit, std::int64_t end);

  void record(Recording recording);

  /// Ends warm-up: what is reported from here on covers sampling alone.
  void begin_sampling();

  /// Moves the draws into the result, and fills in the counts.
  void report(Result& result);
  /// Fills in the counts alone, during sampling.
  void report_counts(Result& result) const;

  /// Writes or reads the chains and the kernel's state. In sampling it adds the counts of the whole run.
  void serialize(const Archive& archive);
  Health health() const;
  /// Returns whether the first draws were still on their way. Each chain must have a power of two of them.
  bool has_transient() const { return watch_->has_transient(); }
  /// Counts, and gives to the host, the draws that every chain has.
  void flush_draws();

 private:
  using Rejections = std::map<InvalidCounts::key_type, RejectionReport>;

  void replace_kernel(std::unique_ptr<Kernel> kernel);
  void run_slice(std::int64_t limit);
  std::int64_t total_steps() const;
  std::size_t common_draws() const;
  /// Returns the chain that failed first, or null.
  const Chain* first_failure() const;
  void flush_printed();
  /// Returns `rejections_`, with the chains' invalid proposals added.
  Rejections all_rejections() const;

  RunContext context_;
  std::vector<std::unique_ptr<Chain>> chains_;
  std::unique_ptr<Kernel> kernel_;
  /// The last measured seconds of one step of one chain, and of one round of every chain.
  double seconds_per_step_ = 0;
  double seconds_per_round_ = 0;
  /// The most steps that a chain may take in a slice, or 0 for any number.
  std::int64_t steps_in_slice_ = 0;

  bool sampling_ = false;
  std::int64_t phase_start_ = 0;
  std::int64_t draws_given_ = 0;
  DrawCounts draw_counts_;
  std::optional<TransientWatch> watch_;
  Rejections rejections_;
  /// The measurements of earlier processes that the kernel does not keep: evaluations and seconds by stage,
  /// and their prefetching, which is reported until this process has taken a step.
  std::vector<StageReport> earlier_stages_;
  PrefetchReport earlier_prefetch_;
  std::int64_t earlier_steps_ = -1;
};

}  // namespace dampc::sampler
