// A run's folder and the names of the files in it, whether or not the run has a record.
#pragma once

#include <deque>
#include <filesystem>
#include <string>
#include <vector>

#include "dampc/output.hpp"

namespace dampc {

[[noreturn]] void refuse_folder(const std::filesystem::path& folder, const std::string& cause);

/// Returns the longest beginning of `folder` that exists. Throws Error if that path is no folder.
std::filesystem::path existing_part(const std::filesystem::path& folder);

/// Returns the chain files and run.json of an earlier run, if the folder exists.
std::vector<std::filesystem::path> earlier_files(const std::filesystem::path& folder);

/// Removes the hidden halves of files that a killed process was writing. The caller holds the folder.
void remove_unfinished_files(const std::filesystem::path& folder);

/// Makes folders, and takes back the folders that are still empty in the end.
class NewFolders {
 public:
  NewFolders() = default;
  NewFolders(const NewFolders&) = delete;
  NewFolders& operator=(const NewFolders&) = delete;
  ~NewFolders();

  /// Returns whether `folder` is new.
  bool make(const std::filesystem::path& folder);

 private:
  /// The folders that were made, innermost first.
  std::deque<std::filesystem::path> made_;
};

}  // namespace dampc
