#include "output/approximate.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <deque>

#include "core/endings.hpp"
#include "output/chain_csv.hpp"
#include "record/run_folder.hpp"

namespace dampc {

void update_approximate(const std::filesystem::path& run_folder, bool is_new, const ModelInfo& info,
                        const Result& result, const RunNotes& notes) {
  namespace fs = std::filesystem;
  const fs::path folder = run_folder / approximate_folder_name;
  const std::size_t chains = result.approximate ? result.approximate->chains.size() : 0;
  if (chains == 0 && (!fs::is_directory(folder) || (!is_new && is_stopped_early(result.ending)))) return;
  if (fs::exists(folder / run_file_name)) {
    if (chains == 0) return;
    refuse_folder(folder, "it holds another run");
  }
  fs::create_directory(folder);
  remove_unfinished_files(folder);

  std::deque<PendingFile> files;
  for (std::size_t chain = 0; chain < chains; ++chain) {
    KeptDraws draws = result.approximate->chains[chain];
    draws.accept_stat.resize(draws.lp.size(), 1);
    DrawSource source{.draws = std::ssize(draws.lp),
                      .read = [&](std::size_t, const auto& take) { take(draws); },
                      .approximation = result.approximate->source};
    std::ranges::replace(*source.approximation, '\n', ' ');
    PendingFile& file = files.emplace_back(folder / chain_file_name(static_cast<int>(chain) + 1));
    // The run's thinning, tuning and statistics say nothing of these draws.
    write_chain_csv(file, chain, source, info, {.method = result.method}, notes);
    file.close();
  }
  for (const fs::path& path : earlier_files(folder)) fs::remove(path);
  for (PendingFile& file : files) file.publish();
  if (fs::is_empty(folder)) fs::remove(folder);
}

std::string approximate_warning(const std::filesystem::path& folder, const std::string& source) {
  return fmt::format("the draws in {} are approximate, and no part of the run's own: {}", folder.string(),
                     source);
}

}  // namespace dampc
