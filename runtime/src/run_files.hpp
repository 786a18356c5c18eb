// The chain files and run.json in a folder, whether or not the run has a record.
#pragma once

#include <deque>
#include <filesystem>
#include <string>
#include <vector>

#include "chain_csv.hpp"

namespace dampc {

[[noreturn]] void refuse_folder(const std::filesystem::path& folder, const std::string& cause);

/// The longest beginning of `folder` that exists. Throws Error if that is no folder.
std::filesystem::path existing_part(const std::filesystem::path& folder);

/// Those of an earlier run, if the folder exists.
std::vector<std::filesystem::path> earlier_files(const std::filesystem::path& folder);

/// Removes the hidden halves of files that a killed process was writing. The caller holds the folder.
void remove_unfinished_files(const std::filesystem::path& folder);

/// Makes folders, and takes back those that are still empty in the end.
class NewFolders {
 public:
  NewFolders() = default;
  NewFolders(const NewFolders&) = delete;
  NewFolders& operator=(const NewFolders&) = delete;
  ~NewFolders();

  /// Returns whether `folder` is new.
  bool make(const std::filesystem::path& folder);

 private:
  /// Innermost first.
  std::deque<std::filesystem::path> made_;
};

/// The files, complete but still under hidden names.
class PendingRun {
 public:
  /// With `syncs` they are on the disk, so that a power cut cannot find an old run gone and the new one still
  /// in memory. `checkpoint` is the id of the one that they are written from, if any.
  PendingRun(const std::filesystem::path& folder, const DrawSource& source, const std::string& checkpoint,
             bool syncs, const ModelInfo& info, const Result& result, const RunNotes& notes);

  /// Replaces an earlier run's files. run.json comes last.
  void publish();

 private:
  std::filesystem::path folder_;
  std::deque<PendingFile> files_;
};

}  // namespace dampc
