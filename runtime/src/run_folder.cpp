#include <algorithm>
#include <stdexcept>
#include <utility>

#include "dampc/output.hpp"
#include "record/record_folder.hpp"
#include "run_files.hpp"

namespace dampc {
namespace {

namespace fs = std::filesystem;

/// Returns whether the folder holds an earlier run.
bool verify_free(const fs::path& folder, bool may_replace) {
  if (record::is_held(folder)) record::refuse_held(folder);
  const bool has_run = !earlier_files(folder).empty() || record::has_work(folder);
  if (has_run && !may_replace)
    refuse_folder(folder, "it holds an earlier run; choose another --output, or replace it with --force");
  return has_run;
}

}  // namespace

RunFolder::RunFolder(fs::path path, bool replace) : path_(std::move(path)), replace_(replace) {
  try {
    verify_free(path_, replace);
    // Permissions alone would not show a full or read-only disk.
    PendingFile probe(existing_part(path_) / run_file_name);
    probe.write("\n");
    probe.close();
  } catch (const fs::filesystem_error& error) {
    refuse_folder(path_, error.code().message());
  }
}

RunFolder RunFolder::at(const fs::path& path, bool replace) { return {path, replace}; }

void RunFolder::write(const ModelInfo& info, const Result& result, const RunNotes& notes) const {
  if (!result.held_columns.empty())
    throw std::logic_error("only a record has the columns that were not held");
  const DrawSource source{.draws = result.chains.empty() ? 0 : std::ssize(result.chains[0].lp),
                          .read = [&](std::size_t chain, const auto& take) { take(result.chains[chain]); }};
  try {
    NewFolders made;
    made.make(path_);
    PendingRun files(path_, source, "", verify_free(path_, replace_), info, result, notes);
    // Look again: another run may have finished here while these files were written.
    verify_free(path_, replace_);
    files.publish();
    for (const int run : record::run_numbers(path_)) record::remove_run(path_, run);
  } catch (const fs::filesystem_error& error) {
    refuse_folder(path_, error.code().message());
  }
}

}  // namespace dampc
