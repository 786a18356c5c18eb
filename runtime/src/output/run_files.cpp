#include "output/run_files.hpp"

#include <algorithm>
#include <stdexcept>
#include <utility>

#include "core/cpus.hpp"
#include "core/draws.hpp"
#include "output/approximate.hpp"
#include "output/run_json.hpp"
#include "record/record_folder.hpp"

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
    update_approximate(path_, true, info, result, notes);
  } catch (const fs::filesystem_error& error) {
    refuse_folder(path_, error.code().message());
  }
}

PendingRun::PendingRun(const fs::path& folder, const DrawSource& source, const std::string& checkpoint,
                       bool syncs, const ModelInfo& info, const Result& result, const RunNotes& notes)
    : folder_(folder) {
  // A thread holds a file open, and small files are not worth one.
  constexpr std::size_t values_for_threads = 1 << 16;
  const std::size_t chains = result.chains.size();
  const bool is_large = source.draws * sampler::column_count(info.variables) >= values_for_threads;
  const auto finish = [&](PendingFile& file) {
    if (syncs) file.sync();
    file.close();
  };
  DrawFacts facts{.draws = source.draws,
                  .checksums = std::vector<std::string>(chains),
                  .checkpoint = checkpoint,
                  .warmup_draws = result.warmup.empty() ? 0 : std::ssize(result.warmup[0].lp)};
  files_.resize(chains + 1);
  parallel_for(chains, is_large ? result.threads : 1, [&](std::size_t chain) {
    PendingFile& file = files_[chain].emplace(folder / chain_file_name(static_cast<int>(chain) + 1));
    facts.checksums[chain] = write_chain_csv(file, chain, source, info, result, notes);
    finish(file);
  });
  PendingFile& file = files_.back().emplace(folder / run_file_name);
  file.write(run_json(result, notes, facts));
  finish(file);
}

void PendingRun::publish() {
  for (const fs::path& path : earlier_files(folder_)) {
    const auto number = chain_file_number(path.filename().string());
    if (number && std::cmp_greater_equal(*number, files_.size())) fs::remove(path);
  }
  for (std::optional<PendingFile>& file : files_) file->publish();
}

}  // namespace dampc
