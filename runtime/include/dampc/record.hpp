// The record of a run, from which it goes on after a stop of any kind. docs/resuming.md has the format.
#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "dampc/output.hpp"

namespace dampc {

namespace record {
class Recorder;
}

/// The version of the checkpoints that this release writes. It reads every one up to that.
constexpr std::uint64_t record_format = 2;

/// Something that decides the draws, and that the sampler cannot see.
struct Ingredient {
  /// What messages call it, such as "the model". No two of a run have the same.
  std::string name;
  /// Its text, or for a file the `digest` of that.
  std::string value;
  /// Empty unless it is a file. A file may move.
  std::string path;
};

/// What a run was made from.
struct RunOrigin {
  /// A run goes on only with the same.
  std::vector<Ingredient> ingredients;
  /// The rest is kept for the host, which may need it to start again: the words of its command, and its
  /// working directory, both absolute and as seen from the run's folder.
  std::vector<std::string> command;
  std::string directory;
  std::string relative_directory;
};

/// Thirty-two hexadecimal digits that depend on all the bytes. The second throws Error.
std::string digest(std::string_view bytes);
std::string file_digest(const std::filesystem::path& path);

/// What a checkpoint says of its run.
struct RunStatus {
  RunOrigin origin;
  /// Those that decide the draws but `starts`, and `ess` and `draws`.
  Options options;
  /// It has reached that goal, or given up.
  bool is_finished = false;
  /// Those that every chain has.
  std::int64_t draws = 0;
  /// run.json as it would be at that point, or nothing before the first draw.
  std::string report;
  /// The "checkpoint" of a run.json that was written from it.
  std::string id;
  /// About the record, such as damage that was got round.
  std::vector<std::string> warnings;
};

/// A run's folder, which no other process can take while this lives. Give it to `sample` in `Hooks::record`,
/// once. Everything here throws Error.
class RunRecord {
 public:
  enum class Mode {
    /// The folder may exist and hold other files, but no earlier run.
    Create,
    /// An earlier run stays as it is until this one writes its draws.
    Replace,
    /// Goes on with the run that is there, or starts one.
    Resume,
    /// The first of `folder`-1, `folder`-2, ... that is free.
    Numbered,
  };

  RunRecord(const std::filesystem::path& folder, Mode mode);
  RunRecord(const RunRecord&) = delete;
  RunRecord& operator=(const RunRecord&) = delete;
  /// A new run that failed before it had anything to keep leaves no trace.
  ~RunRecord();

  const std::filesystem::path& folder() const;
  /// The run that it goes on with, as it was found.
  const std::optional<RunStatus>& earlier() const;

  /// Refuses to go on with a run that had other ingredients or options, and names the first. From here on a
  /// killed run can be resumed. `sample` calls it with no ingredients if the host has not.
  void begin(const RunOrigin& origin, const Options& options);
  /// For the reports in checkpoints.
  void annotate(RunNotes notes);
  /// Adds one to `Result::warnings`, of this run and of all that go on with it.
  void warn(const std::string& warning);
  /// The least time between checkpoints, in place of one that keeps their cost out of sight. At 0 all of
  /// warm-up's work is recorded too, however cheap.
  void set_interval(double seconds);

  /// Whether there is something to go on with, after `sample` has thrown.
  bool is_resumable() const;

  /// Writes the chain files from the record, and run.json. Returns false, and writes nothing, if they would
  /// replace another run with no draws.
  bool write_files(const ModelInfo& info, const Result& result, const RunNotes& notes);

  /// For the sampler.
  record::Recorder& recorder() { return *recorder_; }

 private:
  std::unique_ptr<record::Recorder> recorder_;
};

/// A look at a folder's latest run, which may be going on. It changes nothing.
struct RecordedRun {
  RunStatus status;
  /// A process holds the folder.
  bool is_running = false;
  std::vector<Variable> variables;
  /// The names of `KeptDraws::statistics`.
  std::vector<std::string> statistics;
  /// With all their columns.
  std::vector<KeptDraws> chains;
};

/// Nothing if the folder has no record. Throws Error if it is damaged beyond recovery.
std::optional<RecordedRun> read_record(const std::filesystem::path& folder, bool with_draws = true);

}  // namespace dampc
