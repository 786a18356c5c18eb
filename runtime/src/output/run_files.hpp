// Writes the chain files and run.json.
#pragma once

#include <deque>
#include <filesystem>

#include "output/chain_csv.hpp"
#include "record/run_folder.hpp"

namespace dampc {

/// The files of a run, complete but still under hidden names.
class PendingRun {
 public:
  /// With `syncs` the files are on the disk, so that a power cut cannot find an old run gone and the new one
  /// still in memory. `checkpoint` is the id of the checkpoint that they are written from, if any.
  PendingRun(const std::filesystem::path& folder, const DrawSource& source, const std::string& checkpoint,
             bool syncs, const ModelInfo& info, const Result& result, const RunNotes& notes);

  /// Replaces an earlier run's files. run.json comes last.
  void publish();

 private:
  std::filesystem::path folder_;
  std::deque<std::optional<PendingFile>> files_;
};

}  // namespace dampc
