// One process's lock on a run's folder.
#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include "record/record_folder.hpp"
#include "record/run_folder.hpp"

namespace dampc::record {

class DirectoryLock {
 public:
  /// Makes the folder and locks it. Throws Error if that cannot be done, or the mode forbids it.
  DirectoryLock(const std::filesystem::path& folder, RunRecord::Mode mode);
  DirectoryLock(const DirectoryLock&) = delete;
  DirectoryLock& operator=(const DirectoryLock&) = delete;
  /// Unless the run is kept, this removes all that was made for the run.
  ~DirectoryLock();

  const std::filesystem::path& folder() const { return folder_; }
  int run() const { return run_; }
  std::filesystem::path path(Part part) const { return part_path(folder_, run_, part); }
  /// These return whether the run was there before, and whether it takes the place of another run.
  bool is_resumed() const { return is_resumed_; }
  bool replaces() const { return run_ > 1; }
  const std::vector<std::string>& warnings() const { return warnings_; }

  /// Returns whether the run has anything that a later process could resume from.
  bool is_kept() const { return is_resumed_ || has_work(folder_, run_); }
  /// Removes the records of the runs that this run has replaced.
  void remove_earlier() const;

 private:
  void take(RunRecord::Mode mode);
  void release() noexcept;

  NewFolders made_;
  std::filesystem::path folder_;
  std::unique_ptr<File> lock_;
  int run_ = 0;
  bool is_resumed_ = false;
  std::vector<std::string> warnings_;
};

}  // namespace dampc::record
