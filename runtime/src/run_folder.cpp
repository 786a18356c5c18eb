#include <fmt/core.h>

#include <charconv>
#include <deque>
#include <system_error>
#include <utility>

#include "chain_csv.hpp"
#include "dampc/error.hpp"
#include "dampc/output.hpp"
#include "pending_file.hpp"
#include "run_json.hpp"

namespace dampc {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view chain_prefix = "chain-";

[[noreturn]] void refuse(const fs::path& folder, const std::string& cause) {
  throw Error(fmt::format("cannot write the run to {}: {}", folder.string(), cause));
}

/// The files of an earlier run in the folder, if it exists.
std::vector<fs::path> earlier_files(const fs::path& folder, bool may_replace) {
  std::vector<fs::path> files;
  if (!fs::is_directory(folder)) return files;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder)) {
    const std::string name = entry.path().filename().string();
    if (name != run_file_name && !chain_file_number(name)) continue;
    if (fs::is_directory(entry.symlink_status())) refuse(folder, "it holds a folder called " + name);
    files.push_back(entry.path());
  }
  if (!files.empty() && !may_replace) {
    refuse(folder, "it holds an earlier run; choose another --output, or replace it with --force");
  }
  return files;
}

/// The longest beginning of `path` that exists.
fs::path existing_part(fs::path path) {
  while (!path.empty() && !fs::exists(fs::symlink_status(path))) path = path.parent_path();
  return path.empty() ? "." : path;
}

/// Writes a byte where the folder is or will be. Permissions alone would not show a full or read-only disk.
void check_writable(const fs::path& folder) {
  const fs::path base = existing_part(folder);
  if (!fs::is_directory(base)) refuse(folder, base.string() + " is not a folder");
  PendingFile probe(base / run_file_name);
  probe.write("\n");
  probe.close();
}

/// Makes folders, and takes back those that are still empty in the end.
class NewFolders {
 public:
  NewFolders() = default;
  NewFolders(const NewFolders&) = delete;
  NewFolders& operator=(const NewFolders&) = delete;
  ~NewFolders() {
    std::error_code not_empty;
    for (const fs::path& folder : made_) fs::remove(folder, not_empty);
  }

  /// Returns whether `folder` is new.
  bool make(const fs::path& folder) {
    if (folder.empty() || fs::exists(fs::symlink_status(folder))) return false;
    make(folder.parent_path());
    if (!fs::create_directory(folder)) return false;
    made_.push_front(folder);
    return true;
  }

 private:
  /// Innermost first.
  std::deque<fs::path> made_;
};

void write_files(const fs::path& folder, bool replace, const ModelInfo& info, const Result& result,
                 const RunNotes& notes) {
  const bool replacing = !earlier_files(folder, replace).empty();
  std::deque<PendingFile> files;
  const auto finish = [&] {
    // A power cut must not find the old run gone and the new one still in memory.
    if (replacing) files.back().sync();
    files.back().close();
  };
  for (std::size_t chain = 0; chain < result.chains.size(); ++chain) {
    const fs::path path = folder / chain_file_name(static_cast<int>(chain) + 1);
    write_chain_csv(files.emplace_back(path), chain, info, result, notes);
    finish();
  }
  files.emplace_back(folder / run_file_name).write(run_json(result, notes));
  finish();

  // Look again: another run may have finished here while these files were written.
  const std::vector<fs::path> earlier = earlier_files(folder, replace);
  for (PendingFile& file : files) file.publish();
  for (const fs::path& path : earlier) {
    const auto number = chain_file_number(path.filename().string());
    if (number && std::cmp_greater(*number, result.chains.size())) fs::remove(path);
  }
}

}  // namespace

std::string chain_file_name(int number) { return fmt::format("{}{}.csv", chain_prefix, number); }

std::optional<int> chain_file_number(std::string_view name) {
  if (!name.starts_with(chain_prefix)) return std::nullopt;
  int number = 0;
  std::from_chars(name.data() + chain_prefix.size(), name.data() + name.size(), number);
  if (number < 1 || name != chain_file_name(number)) return std::nullopt;
  return number;
}

RunFolder::RunFolder(fs::path path, Mode mode) : path_(std::move(path)), mode_(mode) {
  try {
    if (mode != Mode::Numbered) earlier_files(path_, mode == Mode::Replace);
    check_writable(mode == Mode::Numbered ? path_.parent_path() : path_);
  } catch (const fs::filesystem_error& error) {
    refuse(path_, error.code().message());
  }
}

RunFolder RunFolder::at(const fs::path& path, bool replace) {
  return {path, replace ? Mode::Replace : Mode::Keep};
}

RunFolder RunFolder::numbered(const fs::path& stem) { return {stem, Mode::Numbered}; }

fs::path RunFolder::write(const ModelInfo& info, const Result& result, const RunNotes& notes) const {
  fs::path folder = path_;
  try {
    NewFolders made;
    if (mode_ == Mode::Numbered) {
      int number = 0;
      do {
        folder = fmt::format("{}-{}", path_.string(), ++number);
      } while (!made.make(folder));
    } else {
      made.make(folder);
    }
    write_files(folder, mode_ == Mode::Replace, info, result, notes);
  } catch (const fs::filesystem_error& error) {
    refuse(folder, error.code().message());
  }
  return folder;
}

}  // namespace dampc
