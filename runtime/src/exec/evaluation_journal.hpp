// The journal of the values and gradients that warm-up asks for outside the chains.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "core/archive.hpp"
#include "exec/differentiator.hpp"
#include "exec/monitor.hpp"
#include "exec/whole_density.hpp"

namespace dampc::sampler {

/// Keeps one density's results by their coordinates. It does nothing in a run with no record.
class EvaluationJournal {
 public:
  explicit EvaluationJournal(const RunContext& context);

  /// Fills in the value, and with `is_whole` all but the point's cache. Returns false if the point is new.
  bool recall(Evaluation& evaluation, bool is_whole) const;
  bool recall(const GradientRequest& request) const;

  /// Results are kept apart for each setting that changes them. The usual one is 0.
  void set_variant(std::uint64_t variant) { variant_ = variant; }

  /// Call `start_clock` before a batch and `note` after it, which keeps the results if they took long enough.
  void start_clock();
  void note(std::span<Evaluation* const> batch, bool is_whole);
  void note(std::span<const GradientRequest> batch);

  /// Returns the size of the next batch, which is below `usual` if so many points would be too much to lose.
  std::size_t batch_size(std::size_t usual) const;

 private:
  enum class Kind { Value, Whole, Gradient };

  std::uint64_t key(Kind kind, std::span<const double> x) const;
  void serialize(const Archive& archive, Evaluation& evaluation, bool is_whole) const;
  void commit(double seconds);

  const Density& density_;
  record::Recorder* recorder_;
  std::size_t threads_;
  std::uint64_t source_ = 0;
  std::uint64_t variant_ = 0;
  double start_ = 0;
  /// The seconds for one point of the last batch.
  double seconds_each_ = 0;
};

}  // namespace dampc::sampler
