// A chain's state, and the record of the steps that it really took, under whichever kernel.
#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <utility>

#include "core/archive.hpp"
#include "core/draws.hpp"
#include "core/random.hpp"
#include "core/vectors.hpp"

namespace dampc::sampler {

/// Which states a chain keeps.
struct Recording {
  /// The number of steps for each kept state, or 0 to keep none.
  std::int64_t stride = 0;
  /// Whether the chain keeps the output values as draws, or only the unconstrained coordinates.
  bool as_draws = false;
  /// The columns of a draw to keep, if not all, and whether whole rows also wait for the log.
  std::span<const std::size_t> held;
  bool is_logged = false;
  /// The number of the kernel's own statistics.
  std::size_t statistics = 0;
  /// The number of steps for each row of `Chain::warmup_rows`, or 0 for none.
  std::int64_t warmup_stride = 0;
  /// The places of "n_leapfrog__" and "energy__" among the kernel's statistics, if it has them.
  std::optional<std::size_t> leapfrogs;
  std::optional<std::size_t> energy;
};

struct StepReport {
  /// This is 0 or 1, or for NUTS the mean chance of acceptance along the trajectory.
  double acceptance = 0;
  std::uint8_t tree_depth = 0;
  bool diverged = false;
};

struct Message {
  std::int64_t step;
  std::string text;
  int line = 0;
};

/// Invalid proposals by source line, or by factor where there is no line.
struct InvalidCount {
  std::int64_t count = 0;
  Message first;
  bool is_generated = false;
  /// The last step, from 1, at which it was a solver's failure, a NaN or +Inf.
  std::int64_t last_numerical_step = 0;

  void serialize(const Archive& archive) {
    archive("count", count, "step", first.step, "message", first.text, "generated", is_generated,
            "last_numerical_step", last_numerical_step);
  }
};
using InvalidCounts = std::map<std::pair<int, std::string>, InvalidCount>;

class alignas(cache_line) Chain {
 public:
  /// `start` has a finite value for every term.
  Chain(const Density& density, RandomKey key, const Point& start);

  RandomKey key() const { return key_; }
  /// Returns the number of steps taken, warm-up included.
  std::int64_t step() const { return step_; }
  Point& point() { return point_; }

  /// Returns whether the chain has steps to take below `limit`, and has not failed.
  bool is_short_of(std::int64_t limit) const { return step_ < limit && !failure_; }
  /// Returns the model's fault that stopped the chain, if any.
  const std::optional<Message>& failure() const { return failure_; }

  /// Takes in an evaluation that the present step needed: what it printed, and its rejection or fault.
  /// `term` is null for the whole density. Returns false if the chain cannot go on.
  bool note_outcome(const Outcome& outcome, const Term* term);
  /// The kernel sets or adds to these values before `end_step`. They are zero after each draw.
  std::span<double> statistics() { return std::span(row_).last(layout_.statistics); }

  /// Returns whether the state is one to `keep`.
  bool end_step(const StepReport& report);
  void keep(double log_density, Workspace& workspace);
  /// Tries `keep` again, if it threw or failed in the process before this run was resumed.
  void keep_overdue(Workspace& workspace);
  /// Returns the seconds spent on making draws since the last call, which can far exceed the steps' own.
  double take_drawing_seconds() { return std::exchange(drawing_seconds_, 0); }

  /// Forgets what was kept, and starts counting the stride here.
  void record(const Recording& recording);
  /// Makes room for all that is kept up to `limit`.
  void reserve(std::int64_t limit);
  KeptDraws& kept() { return kept_; }
  /// Returns the number of draws made, whether or not they are still kept.
  std::int64_t draws() const { return draws_; }
  /// Returns the rows that wait for the log, for the owner to take.
  std::vector<double>& unlogged() { return unlogged_; }
  /// Returns the rows of warm-up so far, in the `warmup_layout`, for the owner to take.
  std::vector<double>& warmup_rows() { return warmup_rows_; }
  /// Keeps a row that the log already has.
  void recall(std::span<const double> row);

  /// Writes or reads the chain's counts. The point is left to `serialize_point`, and draws to the log.
  void serialize(const Archive& archive);
  /// Returns whether the chain has the draws that its steps since `start` call for.
  bool adds_up(std::int64_t start) const;

  InvalidCounts& invalid() { return invalid_; }
  /// Returns what the steps printed, for the owner to take.
  std::deque<Message>& printed() { return printed_; }

 private:
  void count_invalid(const InvalidCounts::key_type& place, InvalidCount invalid);
  void generate(std::span<double> values, Workspace& workspace);
  bool is_warmup_row() const {
    return recording_.warmup_stride > 0 && (step_ - 1) % recording_.warmup_stride == 0;
  }
  void keep_warmup_row(double log_density, Workspace& workspace);

  const Density& density_;
  RowLayout layout_;
  std::size_t generated_columns_ = 0;
  RandomKey key_;
  Point point_;
  std::int64_t step_ = 0;
  InvalidCounts invalid_;
  /// The invalid proposals of the step under way, which a resumed run would take again.
  std::vector<std::pair<InvalidCounts::key_type, InvalidCount>> uncounted_;
  std::deque<Message> printed_;
  std::optional<Message> failure_;
  Recording recording_;
  std::int64_t steps_since_kept_ = 0;
  /// The steps since the last kept state: their summed acceptance, greatest depth, and whether any diverged.
  StepReport since_kept_;
  /// The log density of the state that `keep` was last given.
  double log_density_ = 0;
  KeptDraws kept_;
  std::int64_t draws_ = 0;
  double drawing_seconds_ = 0;
  std::vector<double> row_;
  std::vector<double> unlogged_;
  /// This is the report of the last step, until its row of warm-up has been kept.
  std::optional<StepReport> unkept_warmup_;
  std::vector<double> warmup_rows_;
};

using Chains = std::span<const std::unique_ptr<Chain>>;

/// Writes or reads the coordinates and the terms. The cache is reset, since its layout is the build's.
void serialize_point(const Archive& archive, const Density& density, Point& point);

/// Returns a point of the right sizes that shares no cache line with another.
Point padded_point(const ModelInfo& info);

/// Moves a point to where only the whole log density is known. Its first true term then holds that sum, which
/// is what a resumed run checks its solvers by.
void move_point(const Density& density, std::span<const double> x, double log_density, Point& point);

/// Returns the sum of the point's terms, without surrogates.
double sum_terms(const ModelInfo& info, const Point& point);

}  // namespace dampc::sampler
