#include "read_run.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <future>
#include <system_error>
#include <utility>

#include "core/cpus.hpp"
#include "dampc/error.hpp"
#include "dampc/record.hpp"
#include "read_chain.hpp"
#include "read_file.hpp"
#include "read_run_json.hpp"

namespace dampc::command {
namespace {

namespace fs = std::filesystem;

std::vector<int> chain_numbers(const fs::path& folder) {
  std::error_code error;
  const fs::directory_iterator entries(folder, error);
  if (error) throw Error(fmt::format("cannot read a run from {}: {}", folder.string(), error.message()));
  std::vector<int> numbers;
  for (const fs::directory_entry& entry : entries) {
    if (const auto number = chain_file_number(entry.path().filename().string())) numbers.push_back(*number);
  }
  if (numbers.empty())
    throw Error(fmt::format("{} holds no run: it has no {}", folder.string(), chain_file_name(1)));
  std::ranges::sort(numbers);
  return numbers;
}

void verify_chains_present(const fs::path& folder, const std::vector<int>& numbers, int recorded) {
  for (int number = 1; number <= recorded; ++number) {
    if (!std::ranges::binary_search(numbers, number)) {
      throw Error(fmt::format("{} is missing; the run had {} chains",
                              (folder / chain_file_name(number)).string(), recorded));
    }
  }
  if (numbers.back() > recorded) {
    throw Error(fmt::format("{} is not from this run, which had {} chains",
                            (folder / chain_file_name(numbers.back())).string(), recorded));
  }
}

SavedRun read_files(const fs::path& folder) {
  const std::vector<int> numbers = chain_numbers(folder);
  const fs::path record = folder / run_file_name;
  SavedRun run{.has_record = fs::exists(record)};
  std::vector<std::string> checksums;
  if (run.has_record) {
    run.is_judged = true;
    checksums = read_run_json(read_file(record), record.string(), run);
    verify_chains_present(folder, numbers, static_cast<int>(checksums.size()));
  } else {
    run.notes.warnings.push_back(record.string() + " is missing, so the run's own warnings are unknown");
  }

  std::vector<KeptDraws>& chains = run.result.chains;
  const std::string first = chain_file_name(numbers[0]);
  const std::size_t threads = default_threads();
  std::vector<std::future<ChainFile>> reading;
  for (const int number : numbers) {
    while (reading.size() < std::min(numbers.size(), chains.size() + threads))
      reading.push_back(std::async(read_chain, folder / chain_file_name(numbers[reading.size()])));
    const std::string path = (folder / chain_file_name(number)).string();
    ChainFile chain = reading[chains.size()].get();
    if (chains.empty()) {
      run.columns = std::move(chain.columns);
    } else if (chain.columns != run.columns) {
      throw Error(fmt::format("{} has other columns than {}", path, first));
    } else if (chain.draws.lp.size() != chains[0].lp.size()) {
      throw Error(fmt::format("{} has {} draws, but {} has {}", path, chain.draws.lp.size(), first,
                              chains[0].lp.size()));
    }
    if (run.has_record && checksum(chain.draws) != checksums[chains.size()]) {
      run.is_intact = false;
      run.notes.warnings.push_back(
          path + " no longer holds the draws that the run wrote; it was rounded, edited or replaced");
    }
    chains.push_back(std::move(chain.draws));
  }
  return run;
}

/// The id that run.json names, or nothing if it cannot be read.
std::optional<std::string> written_from(const fs::path& folder) {
  try {
    SavedRun run;
    read_run_json(read_file(folder / run_file_name), "", run);
    return run.checkpoint;
  } catch (const Error&) {
    return std::nullopt;
  }
}

std::string standing_text(const RecordedRun& recorded) {
  if (recorded.is_running) return "is still going";
  return recorded.status.is_finished ? "is finished, and `dampc resume` writes its files"
                                     : "was cut off, and `dampc resume` goes on with it";
}

Standing standing_of(const RecordedRun& recorded) {
  if (recorded.status.is_finished) return Standing::Ended;
  return recorded.is_running ? Standing::Going : Standing::CutOff;
}

SavedRun from_record(const fs::path& folder, RecordedRun recorded) {
  SavedRun run{
      .columns = column_names(recorded.variables), .has_record = true, .standing = standing_of(recorded)};
  read_run_json(recorded.status.report, "the checkpoint in " + folder.string(), run);
  run.result.chains = std::move(recorded.chains);
  std::ranges::move(recorded.status.warnings, std::back_inserter(run.notes.warnings));
  run.notes.warnings.push_back(fmt::format("these are the draws at the last checkpoint: the run in {} {}",
                                           folder.string(), standing_text(recorded)));
  return run;
}

}  // namespace

SavedRun read_run_so_far(const fs::path& folder) {
  const std::optional<std::string> written = written_from(folder);
  std::error_code absent;
  const bool has_files = fs::exists(folder / chain_file_name(1), absent);
  std::optional<RecordedRun> recorded;
  std::vector<std::string> doubts;
  try {
    recorded = read_record(folder, false);
    if (recorded && recorded->status.id == written) recorded.reset();
    if (recorded && recorded->status.draws > 0) recorded = read_record(folder);
  } catch (const Error& error) {
    if (!has_files) throw;
    recorded.reset();
    doubts.emplace_back(error.what());
  }
  if (recorded) {
    // A backup may be older than the files.
    doubts = recorded->status.warnings;
    if (recorded->status.draws > 0 && !(written && has_files && !doubts.empty()))
      return from_record(folder, std::move(*recorded));
    const std::string head = doubts.empty() ? "" : doubts[0] + "; ";
    if (!has_files) {
      const std::string absence =
          fmt::format("{}{} holds no draws yet: the run {}", head, folder.string(), standing_text(*recorded));
      return {.standing = standing_of(*recorded),
              .notes = {.command = recorded->status.origin.command, .warnings = {absence}}};
    }
    doubts = {doubts.empty()
                  ? fmt::format("these draws are older than the run in {}, which has none yet and {}",
                                folder.string(), standing_text(*recorded))
                  : head + "these draws are those of the chain files"};
  }
  SavedRun run = read_files(folder);
  std::ranges::move(doubts, std::back_inserter(run.notes.warnings));
  return run;
}

SavedRun read_run(const fs::path& folder) {
  SavedRun run = read_run_so_far(folder);
  if (run.result.chains.empty()) throw Error(run.notes.warnings[0]);
  if (run.result.chains[0].lp.empty())
    throw Error(folder.string() +
                " holds no draws: the run stopped before its first, and `dampc resume` goes on with it");
  return run;
}

std::optional<SavedRun> read_intact_run(const fs::path& folder, const std::string& checkpoint) {
  if (written_from(folder) != checkpoint) return std::nullopt;
  try {
    SavedRun run = read_files(folder);
    return run.is_intact ? std::optional(std::move(run)) : std::nullopt;
  } catch (const Error&) {
    return std::nullopt;
  }
}

Posterior summarise_saved(const SavedRun& run) {
  Posterior posterior = summarise_columns(run.columns, run.result.chains, default_threads());
  const RunNotes& notes = run.notes;
  // An edited file may have other columns than the run wrote.
  if (notes.parameters == 0 || !run.is_intact) return posterior;
  for (std::size_t column = 0; column < posterior.size(); ++column)
    posterior[column].is_monitored =
        column < notes.parameters && !std::ranges::binary_search(notes.fixed, column);
  return posterior;
}

}  // namespace dampc::command
