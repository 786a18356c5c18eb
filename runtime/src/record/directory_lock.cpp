#include "record/directory_lock.hpp"

#include <fmt/core.h>
#include <fmt/format.h>

#include "record/pending_file.hpp"

namespace dampc::record {

namespace fs = std::filesystem;
using Mode = RunRecord::Mode;

DirectoryLock::DirectoryLock(const fs::path& folder, Mode mode) : folder_(folder) {
  try {
    existing_part(mode == Mode::Numbered ? folder.parent_path() : folder);
    if (mode == Mode::Numbered) {
      int number = 0;
      do {
        folder_ = fmt::format("{}-{}", folder.string(), ++number);
      } while (!made_.make(folder_));
    }
    if (!made_.make(record_path(folder_))) existing_part(record_path(folder_));
    take(mode);
  } catch (const fs::filesystem_error& error) {
    release();
    refuse_folder(folder_, error.code().message());
  } catch (const Error&) {
    release();
    throw;
  }
}

void DirectoryLock::take(Mode mode) {
  auto lock = std::make_unique<File>(lock_path(folder_), File::Mode::Write);
  const File::Lock outcome = lock->try_lock();
  // A run that leaves no trace removes the file, and we may have opened it just before.
  if (outcome == File::Lock::Busy || !lock->is_in_place()) refuse_held(folder_);
  lock_ = std::move(lock);
  if (outcome == File::Lock::Unsupported) {
    warnings_.push_back(fmt::format("the file system of {} has no locks, so nothing keeps a second run out",
                                    folder_.string()));
  }

  const std::vector<int> runs = run_numbers(folder_);
  const bool has_files = !earlier_files(folder_).empty();
  const bool is_taken = has_files || has_work(folder_);
  is_resumed_ = mode == Mode::Resume && !runs.empty();
  if (is_taken && !is_resumed_ && mode != Mode::Replace) {
    const char* const way_on = runs.empty() ? "" : "go on with it by --resume, ";
    refuse_folder(
        folder_,
        fmt::format("it holds an earlier run{}; {}choose another --output, or replace it with --force",
                    mode == Mode::Resume ? " with no record to go on from" : "", way_on));
  }
  if (is_resumed_) {
    run_ = runs.back();
  } else if (is_taken) {
    run_ = (runs.empty() ? 1 : runs.back()) + 1;
  } else {
    for (const int run : runs) remove_run(folder_, run);
    run_ = 1;
  }
  if (runs.empty()) return;
  remove_unfinished_files(folder_);
  for (const fs::directory_entry& entry : fs::directory_iterator(record_path(folder_))) {
    if (PendingFile::is_hidden_name(entry.path().filename().string(), "")) fs::remove(entry.path());
  }
}

DirectoryLock::~DirectoryLock() { release(); }

void DirectoryLock::release() noexcept {
  if (!lock_ || (run_ > 0 && is_kept())) return;
  if (run_ > 0) remove_run(folder_, run_);
  std::error_code ignored;
  if (run_numbers(folder_).empty()) fs::remove(lock_path(folder_), ignored);
}

void DirectoryLock::remove_earlier() const {
  if (!replaces()) return;
  for (const int run : run_numbers(folder_)) {
    if (run < run_) remove_run(folder_, run);
  }
}

}  // namespace dampc::record
