#include "record/run_folder.hpp"

#include <fmt/core.h>
#include <fmt/format.h>

#include <charconv>
#include <system_error>
#include <utility>

#include "dampc/error.hpp"
#include "record/pending_file.hpp"

namespace dampc {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view chain_prefix = "chain-";

}  // namespace

std::string chain_file_name(int number) { return fmt::format("{}{}.csv", chain_prefix, number); }

std::optional<int> chain_file_number(std::string_view name) {
  if (!name.starts_with(chain_prefix)) return std::nullopt;
  int number = 0;
  std::from_chars(name.data() + chain_prefix.size(), name.data() + name.size(), number);
  if (number < 1 || name != chain_file_name(number)) return std::nullopt;
  return number;
}

void refuse_folder(const fs::path& folder, const std::string& cause) {
  throw Error(ErrorKind::Storage, fmt::format("cannot write the run to {}: {}", folder.string(), cause));
}

fs::path existing_part(const fs::path& folder) {
  fs::path base = folder;
  while (!base.empty() && !fs::exists(fs::symlink_status(base))) base = base.parent_path();
  if (base.empty()) return ".";
  if (!fs::is_directory(base)) refuse_folder(folder, base.string() + " is not a folder");
  return base;
}

std::vector<fs::path> earlier_files(const fs::path& folder) {
  std::vector<fs::path> files;
  if (!fs::is_directory(folder)) return files;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder)) {
    const std::string name = entry.path().filename().string();
    if (name != run_file_name && !chain_file_number(name)) continue;
    if (fs::is_directory(entry.symlink_status())) refuse_folder(folder, "it holds a folder called " + name);
    files.push_back(entry.path());
  }
  return files;
}

void remove_unfinished_files(const fs::path& folder) {
  for (const fs::directory_entry& entry : fs::directory_iterator(folder)) {
    const std::string name = entry.path().filename().string();
    if (PendingFile::is_hidden_name(name, chain_prefix) || PendingFile::is_hidden_name(name, run_file_name))
      fs::remove(entry.path());
  }
}

NewFolders::~NewFolders() {
  std::error_code not_empty;
  for (const fs::path& folder : made_) fs::remove(folder, not_empty);
}

bool NewFolders::make(const fs::path& folder) {
  if (folder.empty() || fs::exists(fs::symlink_status(folder))) return false;
  make(folder.parent_path());
  if (!fs::create_directory(folder)) return false;
  made_.push_front(folder);
  return true;
}

}  // namespace dampc
