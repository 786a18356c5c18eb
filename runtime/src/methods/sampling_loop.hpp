// A run from the end of warm-up on, and its checkpoints.
#pragma once

#include <cstdint>
#include <optional>

#include "methods/auto_method.hpp"
#include "methods/saved_warmup.hpp"

namespace dampc::sampler {

class SamplingLoop {
 public:
  /// The loop writes the ending and the seconds to the warm-up's result.
  SamplingLoop(Warmup& warmup, SolveBudget& budget);

  /// Warms up, or goes on from the run's record, and draws until the stopping rule is content.
  void run();

  /// Writes a checkpoint, between slices or after `run`. The run must have a record.
  void save(bool is_last);
  /// Returns whether `run` was stopped while it read the record, and so knows less than the record.
  bool is_restoring() const { return is_restoring_; }
  /// Estimates the further calls of the costliest solver, once sampling has gone far enough to tell.
  std::optional<std::int64_t> solves_left() const;
  /// Fills in `Result::warmup`, after the last checkpoint.
  void report_warmup() { saved_warmup_.report(result_); }

 private:
  /// Makes the chains ready to keep draws.
  void begin();
  void ask_for_goal();
  void make_rule();
  /// Returns false if the draws are void, since the kernel is so poor that another should take over, or since
  /// the chains had not yet arrived. That is judged at steps which do not depend on how long the run is to
  /// be.
  bool draw();
  bool is_void() const { return is_falling_back_ || is_dropping_; }
  /// Returns the steps since warm-up, summed over chains.
  double steps_taken() const;
  /// Returns a step that every chain is likely to reach within `Options::max_solves`. The chains wait for one
  /// another there, since a stop keeps only the draws that all of them have.
  std::int64_t affordable_step() const;
  void pause();
  void count_seconds();
  void log_draws(std::size_t min_values);
  void verify_solvers();
  void restore();
  void restore_chains(const Archive& archive);
  void serialize(const Archive& archive);
  bool can_fall_back() const { return auto_ && auto_->can_fall_back(); }
  RowLayout layout() const;

  RunContext context_;
  const Options& options_;
  Monitor& monitor_;
  Warmup& warmup_;
  Result& result_;
  record::Recorder* recorder_;
  SolveBudget& budget_;

  /// The stopping rule goes by these, which are the run's options unless `Hooks::goal` has changed them.
  Options goal_;
  Goal bounds_;
  Method method_;
  SavedWarmup saved_warmup_;
  std::optional<AutoMethod> auto_;
  std::optional<StoppingRule> rule_;
  std::optional<Decision> decision_;
  /// The next audit of the kernel's health, in steps after warm-up.
  std::int64_t next_audit_ = 0;
  /// The draws are void, and another kernel's warm-up comes next.
  bool is_falling_back_ = false;
  /// The number of draws at the next look for a transient, and whether one was found, which voids the draws.
  std::int64_t next_look_ = 0;
  bool is_dropping_ = false;
  /// The calls of the costliest solver before the first of these draws, unless an earlier release began them.
  std::optional<std::int64_t> solves_before_;
  bool is_restoring_ = false;
  /// The record was of a run that had reached this goal, so there is nothing to add to it.
  bool was_finished_ = false;
};

}  // namespace dampc::sampler
