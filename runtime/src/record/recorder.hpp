// Keeps one run's record up to date.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <span>
#include <string>

#include "record/directory_lock.hpp"
#include "record/journal.hpp"
#include "record/solve_file.hpp"

namespace dampc::record {

/// Implements `RunRecord`, which describes the functions of the same names. One thread uses it at a time, but
/// any may use its journal and its file of solves.
class Recorder {
 public:
  Recorder(const std::filesystem::path& folder, RunRecord::Mode mode);

  const std::filesystem::path& folder() const { return lock_.folder(); }
  const std::optional<RunStatus>& earlier() const { return earlier_; }
  void begin(const RunOrigin& origin, const Options& options);
  /// The function that gives the text of `Checkpoint::report`.
  using Describe = std::function<std::string(const Checkpoint&, const Result&)>;
  void describe_with(Describe describe) { describe_ = std::move(describe); }
  void warn(const std::string& warning);
  void set_interval(double seconds) { interval_ = seconds; }
  const DirectoryLock& lock() const { return lock_; }
  /// Returns the id of the checkpoint on the disk.
  const std::string& id() const { return id_; }

  /// Call this before any function below. It throws Error if the record is of another run.
  void attach(const ModelInfo& info, const Options& options);

  /// Returns the checkpoint that the next `save` will write.
  Checkpoint& checkpoint() { return checkpoint_; }
  Journal& journal() { return *journal_; }
  SolveFile& solve_file() { return *solve_file_; }
  /// Returns whether this platform computed the saved state.
  bool is_native() const { return checkpoint_.platform == platform_; }
  std::uint64_t platform() const { return platform_; }
  /// Says that the run goes on from the saved state, which draws a warning unless the state is native.
  void adopt_state();

  /// Appends whole rows of one chain to the log.
  void append(std::size_t chain, std::span<const double> rows, RowLayout layout);
  /// Reads the rows that the checkpoint vouches for.
  void read(RowLayout layout, std::optional<std::size_t> only_chain, const TakeRow& take) const;

  /// Replaces the file of warm-up's rows, which has a frame for each chain.
  void write_warmup(std::span<const std::vector<double>> chains) const;
  /// Returns so many first values of each chain's frame. If the file is damaged, it warns and returns none.
  std::vector<std::vector<double>> read_warmup(std::size_t values);

  struct State {
    std::string bytes;
    std::int64_t draws = 0;
    /// The draws so far do not count.
    bool is_void = false;
    bool is_finished = false;
  };
  /// Sets the sampler's state, all of whose draws must be in the log.
  void set_state(State state, const Result& result);

  bool is_due() const;
  /// `spent` is the time taken to bring the checkpoint up to date, which counts towards its cost.
  void save(bool is_last, double spent = 0);

  /// Throws the Error that says why the run cannot be resumed.
  [[noreturn]] void refuse(const std::string& cause) const;

 private:
  void begin_if_need_be(const Options& options);
  void verify_shape(const Shape& shape) const;
  void publish(Part part, const std::string& bytes, bool syncs) const;

  DirectoryLock lock_;
  std::uint64_t platform_;
  std::optional<RunStatus> earlier_;
  Checkpoint checkpoint_;
  /// The id of the checkpoint on the disk.
  std::string id_;
  Describe describe_;
  bool has_begun_ = false;
  std::optional<File> log_;
  /// The extent of the log that has been written, which the checkpoint may not yet vouch for.
  LogExtent extent_;

  std::optional<Journal> journal_;
  std::optional<SolveFile> solve_file_;
  /// The checkpoint has a state that makes the journal needless.
  bool has_warmed_up_ = false;

  std::optional<double> interval_;
  double earlier_seconds_ = 0;
  /// These times are on the steady clock.
  double start_ = 0;
  double next_save_ = 0;
  double next_sync_ = 0;
};

}  // namespace dampc::record
