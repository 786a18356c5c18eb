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

/// The version of the checkpoints that this release writes. It reads every earlier version too.
constexpr std::uint64_t record_format = 2;

/// Something that decides the draws, and that the sampler cannot see.
struct Ingredient {
  /// The name that messages use, such as "the model". It is unique within a run.
  std::string name;
  /// The ingredient's text, or for a file the `digest` of its contents.
  std::string value;
  /// The path is empty unless the ingredient is a file. A file may move.
  std::string path;
};

/// The inputs that a run was made from.
struct RunOrigin {
  /// A run can be resumed only with the same ingredients.
  std::vector<Ingredient> ingredients;
  /// The rest is kept for the host, which may need it to start again: the words of its command, and its
  /// working directory, both absolute and as seen from the run's folder.
  std::vector<std::string> command;
  std::string directory;
  std::string relative_directory;
  /// These are any further bytes, such as the description of a job.
  std::string job;
};

/// These return 32 hexadecimal digits that depend on all the bytes. `file_digest` throws Error.
std::string digest(std::string_view bytes);
std::string file_digest(const std::filesystem::path& path);

/// A run's status, as a checkpoint records it.
struct RunStatus {
  RunOrigin origin;
  /// The options that decide the draws, except `starts`, and the goal: `ess` and `draws`.
  Options options;
  /// The run has reached its goal, or given up.
  bool is_finished = false;
  /// The number of draws that every chain has.
  std::int64_t draws = 0;
  /// The text of run.json at this checkpoint, which is empty before the first draw.
  std::string report;
  /// The value of "checkpoint" in a run.json that was written from this checkpoint.
  std::string id;
  /// Warnings about the record, such as damage that was got round.
  std::vector<std::string> warnings;
};

/// A run's folder, which no other process can take while this object lives. Give it to `sample` in
/// `Hooks::record`, once. Everything here throws Error.
class RunRecord {
 public:
  enum class Mode {
    /// The folder may exist and hold other files, but no earlier run.
    Create,
    /// An earlier run stays as it is until the new run writes its draws.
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
  /// Returns the run that is being resumed, as it was found.
  const std::optional<RunStatus>& earlier() const;

  /// Refuses to go on with a run that had other ingredients or options, and names the first difference. From
  /// here on a killed run can be resumed. `sample` calls it with no ingredients if the host has not.
  void begin(const RunOrigin& origin, const Options& options);
  /// Sets the notes for the reports in checkpoints.
  void annotate(RunNotes notes);
  /// Adds a warning to `Result::warnings`, in this process and in all that resume the run.
  void warn(const std::string& warning);
  /// Sets the least time between checkpoints, in place of a default that keeps their cost out of sight. At 0
  /// all of warm-up's work is recorded too, however cheap.
  void set_interval(double seconds);

  /// Returns whether there is work to resume, after `sample` has thrown.
  bool is_resumable() const;

  /// Writes the chain files from the record, and run.json. Returns false, and writes nothing, if they would
  /// replace another run with no draws.
  bool write_files(const ModelInfo& info, const Result& result, const RunNotes& notes);

  /// This is for the sampler's own use.
  record::Recorder& recorder() { return *recorder_; }

 private:
  std::unique_ptr<record::Recorder> recorder_;
};

/// A snapshot of a folder's latest run, which may be going on. Reading it changes nothing.
struct RecordedRun {
  RunStatus status;
  /// A process holds the folder.
  bool is_running = false;
  std::vector<Variable> variables;
  /// The names of `KeptDraws::statistics`.
  std::vector<std::string> statistics;
  /// Each chain's draws, with all their columns.
  std::vector<KeptDraws> chains;
};

/// Returns nothing if the folder has no record. Throws Error if the record is damaged beyond recovery.
std::optional<RecordedRun> read_record(const std::filesystem::path& folder, bool with_draws = true);

}  // namespace dampc
