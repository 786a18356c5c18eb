// A run's folder and the names of the files in it, whether or not the run has a record.
#pragma once

#include <deque>
#include <filesystem>
#include <string>
#include <vector>

#include "dampc/output.hpp"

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

}  // namespace dampc
