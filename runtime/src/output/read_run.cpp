#include "output/read_run.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <filesystem>
#include <iterator>

#include "core/cpus.hpp"
#include "core/draws.hpp"
#include "dampc/error.hpp"
#include "dampc/record.hpp"
#include "output/approximate.hpp"
#include "output/run_json.hpp"

namespace dampc {
namespace {

namespace fs = std::filesystem;

std::vector<int> chain_numbers(const fs::path& folder) {
  std::error_code error;
  const fs::directory_iterator entries(folder, error);
  if (error)
    throw Error(ErrorKind::Storage,
                fmt::format("cannot read a run from {}: {}", folder.string(), error.message()));
  std::vector<int> numbers;
  for (const fs::directory_entry& entry : entries) {
    if (const auto number = chain_file_number(entry.path().filename().string())) numbers.push_back(*number);
  }
  if (numbers.empty())
    throw Error(ErrorKind::Storage,
                fmt::format("{} holds no run: it has no {}", folder.string(), chain_file_name(1)));
  std::ranges::sort(numbers);
  return numbers;
}

void verify_chains_present(const fs::path& folder, const std::vector<int>& numbers, int recorded) {
  for (int number = 1; number <= recorded; ++number) {
    if (!std::ranges::binary_search(numbers, number)) {
      throw Error(ErrorKind::Storage, fmt::format("{} is missing; the run had {} chains",
                                                  (folder / chain_file_name(number)).string(), recorded));
    }
  }
  if (numbers.back() > recorded) {
    throw Error(ErrorKind::Storage,
                fmt::format("{} is not from this run, which had {} chains",
                            (folder / chain_file_name(numbers.back())).string(), recorded));
  }
}

SavedRun read_files(const fs::path& folder, TextReader read_text) {
  const std::vector<int> numbers = chain_numbers(folder);
  const fs::path record = folder / run_file_name;
  SavedRun run{.has_record = fs::exists(record)};
  DrawFacts facts;
  const std::vector<std::string>& checksums = facts.checksums;
  if (run.has_record) {
    run.is_judged = true;
    facts = read_run_json(read_text(record), record.string(), run.result, run.notes);
    verify_chains_present(folder, numbers, static_cast<int>(checksums.size()));
  }

  const auto path_of = [&](std::size_t index) { return (folder / chain_file_name(numbers[index])).string(); };
  std::vector<ChainFile> files(numbers.size());
  parallel_for(files.size(), default_threads(), [&](std::size_t index) {
    files[index] = read_chain(read_text(path_of(index)), path_of(index));
    // Without its comments, a file does not say which rows are those of warm-up.
    KeptDraws& draws = files[index].draws;
    const bool has_all = facts.warmup_draws > 0 && facts.draws >= 0 &&
                         std::ssize(draws.lp) - facts.warmup_draws == facts.draws;
    sampler::keep_range(draws, has_all ? facts.warmup_draws : files[index].warmup_rows, draws.lp.size());
  });
  const auto labelled =
      std::ranges::find_if(files, [](const ChainFile& file) { return file.approximation().has_value(); });
  // A program that saves the files again may drop their comments.
  const fs::path place = fs::weakly_canonical(folder);
  const bool is_in_place = !run.has_record && place.filename() == approximate_folder_name &&
                           fs::exists(place.parent_path() / run_file_name);
  if (labelled != files.end() || is_in_place) {
    run.notes.warnings.push_back(approximate_warning(
        folder, labelled != files.end() ? *labelled->approximation() : "the files no longer say how"));
  } else if (!run.has_record) {
    run.notes.warnings.push_back(record.string() + " is missing, so the run's own warnings are unknown");
  }
  std::vector<KeptDraws>& chains = run.result.chains;
  const std::string first = chain_file_name(numbers[0]);
  for (ChainFile& chain : files) {
    const std::string path = path_of(chains.size());
    if (chains.empty()) {
      run.columns = std::move(chain.columns);
    } else if (chain.columns != run.columns) {
      throw Error(ErrorKind::Storage, fmt::format("{} has other columns than {}", path, first));
    } else if (chain.draws.lp.size() != chains[0].lp.size()) {
      throw Error(ErrorKind::Storage, fmt::format("{} has {} draws, but {} has {}", path,
                                                  chain.draws.lp.size(), first, chains[0].lp.size()));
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

/// Returns the id that run.json names, or nothing if it cannot be read.
std::optional<std::string> written_from(const fs::path& folder, TextReader read_text) {
  try {
    SavedRun run;
    return read_run_json(read_text(folder / run_file_name), "", run.result, run.notes).checkpoint;
  } catch (const Error&) {
    return std::nullopt;
  }
}

std::string state_text(const RecordedRun& recorded) {
  if (recorded.is_running) return "is still going";
  return recorded.status.is_finished ? "is finished, and `dampc resume` writes its files"
                                     : "was cut off, and `dampc resume` goes on with it";
}

RunState state_of(const RecordedRun& recorded) {
  if (recorded.status.is_finished) return RunState::Ended;
  return recorded.is_running ? RunState::Going : RunState::CutOff;
}

SavedRun from_record(const fs::path& folder, RecordedRun recorded) {
  SavedRun run{.columns = column_names(recorded.variables), .state = state_of(recorded), .has_record = true};
  read_run_json(recorded.status.report, "the checkpoint in " + folder.string(), run.result, run.notes);
  run.result.chains = std::move(recorded.chains);
  std::ranges::move(recorded.status.warnings, std::back_inserter(run.notes.warnings));
  run.notes.warnings.push_back(fmt::format("these are the draws at the last checkpoint: the run in {} {}",
                                           folder.string(), state_text(recorded)));
  return run;
}

}  // namespace

SavedRun read_run_so_far(const fs::path& folder, TextReader read_text) {
  const std::optional<std::string> written = written_from(folder, read_text);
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
          fmt::format("{}{} holds no draws yet: the run {}", head, folder.string(), state_text(*recorded));
      return {.notes = {.command = recorded->status.origin.command, .warnings = {absence}},
              .state = state_of(*recorded)};
    }
    doubts = {doubts.empty()
                  ? fmt::format("these draws are older than the run in {}, which has none yet and {}",
                                folder.string(), state_text(*recorded))
                  : head + "these draws are those of the chain files"};
  }
  SavedRun run = read_files(folder, read_text);
  std::ranges::move(doubts, std::back_inserter(run.notes.warnings));
  return run;
}

std::optional<SavedRun> read_intact_run(const fs::path& folder, TextReader read_text,
                                        const std::string& checkpoint) {
  if (written_from(folder, read_text) != checkpoint) return std::nullopt;
  try {
    SavedRun run = read_files(folder, read_text);
    return run.is_intact ? std::optional(std::move(run)) : std::nullopt;
  } catch (const Error&) {
    return std::nullopt;
  }
}

}  // namespace dampc
