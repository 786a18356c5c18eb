#include "record/record_folder.hpp"

#include <fmt/core.h>
#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <charconv>

namespace dampc {
namespace record {
namespace {

namespace fs = std::filesystem;

constexpr std::array all_parts = {Part::Checkpoint, Part::Backup, Part::Draws,
                                  Part::Journal,    Part::Solves, Part::Warmup};
constexpr std::array<std::string_view, 6> part_names = {"checkpoint", "backup", "draws",
                                                        "journal",    "solves", "warmup"};
constexpr int max_runs = 1'000'000'000;
constexpr std::uint64_t max_checkpoint_bytes = std::uint64_t{1} << 34;

bool is_there(const fs::path& path) {
  std::error_code absent;
  return fs::exists(path, absent);
}

/// Calls `take(chain, row)` for each draw that every chain has. Throws Damage.
void read_draws(const fs::path& folder, int run, const Checkpoint& checkpoint, const TakeRow& take) {
  std::vector<std::int64_t> counts(checkpoint.options.chains);
  if (checkpoint.log.begin != checkpoint.log.end) {
    const fs::path path = part_path(folder, run, Part::Draws);
    if (!is_there(path)) throw Damage(path.filename().string() + " is missing");
    read_rows(File(path, File::Mode::Read), checkpoint.log, counts.size(), checkpoint.layout(), std::nullopt,
              [&](std::size_t chain, std::span<const double> row) {
                if (counts[chain]++ < checkpoint.draws) take(chain, row);
              });
  }
  if (std::ranges::min(counts) < checkpoint.draws) throw Damage("the log lacks draws that it counts");
}

Loaded load_part(const fs::path& folder, int run, Part part, bool checks_log) {
  const fs::path path = part_path(folder, run, part);
  if (!is_there(path)) throw Damage(path.filename().string() + " is missing");
  const File file(path, File::Mode::Read);
  std::string bytes;
  if (file.size() <= max_checkpoint_bytes) file.read(0, file.size(), bytes);
  Loaded loaded{.is_backup = part == Part::Backup};
  try {
    loaded.checkpoint = decode(bytes, path.string());
  } catch (const Damage& damage) {
    throw Damage(fmt::format("{} is damaged, as {}", path.filename().string(), damage.what()));
  }
  const Checkpoint& checkpoint = loaded.checkpoint;
  if (checks_log) read_draws(folder, run, checkpoint, [](std::size_t, std::span<const double>) {});
  loaded.status = {.origin = checkpoint.origin,
                   .options = checkpoint.options,
                   .is_finished = checkpoint.is_finished,
                   .draws = checkpoint.draws,
                   .report = checkpoint.report,
                   .id = id_of(bytes)};
  return loaded;
}

}  // namespace

fs::path record_path(const fs::path& folder) { return folder / "record"; }

fs::path lock_path(const fs::path& folder) { return record_path(folder) / "lock"; }

fs::path part_path(const fs::path& folder, int run, Part part) {
  return record_path(folder) / fmt::format("{}.{}", run, part_names.at(static_cast<std::size_t>(part)));
}

std::vector<int> run_numbers(const fs::path& folder) {
  std::vector<int> numbers;
  std::error_code absent;
  for (const fs::directory_entry& entry : fs::directory_iterator(record_path(folder), absent)) {
    const std::string name = entry.path().filename().string();
    int run = 0;
    std::from_chars(name.data(), name.data() + name.size(), run);
    const auto is_named = [&](Part part) { return part_path(folder, run, part) == entry.path(); };
    if (run > 0 && run < max_runs && std::ranges::count(numbers, run) == 0 &&
        std::ranges::any_of(all_parts, is_named))
      numbers.push_back(run);
  }
  std::ranges::sort(numbers);
  return numbers;
}

bool has_work(const fs::path& folder, int run) {
  return std::ranges::any_of(all_parts, [&](Part part) {
    return part != Part::Backup && part != Part::Solves && is_there(part_path(folder, run, part));
  });
}

bool has_work(const fs::path& folder) {
  return std::ranges::any_of(run_numbers(folder), [&](int run) { return has_work(folder, run); });
}

void remove_run(const fs::path& folder, int run) {
  std::error_code absent;
  for (const Part part : all_parts) fs::remove(part_path(folder, run, part), absent);
}

bool is_held(const fs::path& folder) {
  return is_there(lock_path(folder)) && File(lock_path(folder), File::Mode::Read).is_locked_by_another();
}

void refuse_held(const fs::path& folder) {
  throw Error(ErrorKind::Storage,
              fmt::format("another process is running in {}; wait for it, or stop it", folder.string()));
}

Loaded load(const fs::path& folder, int run, bool checks_log) {
  // Until the first checkpoint there is only the backup, and a log may have begun.
  const bool has_checkpoint = is_there(part_path(folder, run, Part::Checkpoint));
  std::string cause;
  try {
    return load_part(folder, run, Part::Checkpoint, checks_log);
  } catch (const Damage& damage) {
    cause = damage.what();
  }
  try {
    Loaded loaded = load_part(folder, run, Part::Backup, checks_log);
    if (has_checkpoint) {
      loaded.status.warnings.push_back(
          fmt::format("in {}, {}, so its backup is used, which has {} draws a chain",
                      record_path(folder).string(), cause, loaded.status.draws));
    }
    return loaded;
  } catch (const Damage& damage) {
    if (cause != damage.what()) cause += fmt::format(", and {}", damage.what());
    throw Error(ErrorKind::Storage,
                fmt::format("the record in {} cannot be used: {}", record_path(folder).string(), cause));
  }
}

}  // namespace record

std::optional<RecordedRun> read_record(const std::filesystem::path& folder, bool with_draws) {
  const std::vector<int> runs = record::run_numbers(folder);
  if (runs.empty()) return std::nullopt;
  record::Loaded loaded = record::load(folder, runs.back(), with_draws);
  const record::Checkpoint& checkpoint = loaded.checkpoint;
  RecordedRun run{.status = std::move(loaded.status), .is_running = record::is_held(folder)};
  if (checkpoint.shape) run.variables = checkpoint.shape->variables;
  run.statistics = checkpoint.statistics;
  if (!with_draws) return run;
  const record::RowLayout layout = checkpoint.shape ? checkpoint.layout() : record::RowLayout();
  run.chains.resize(checkpoint.options.chains);
  record::read_draws(folder, runs.back(), checkpoint, [&](std::size_t chain, std::span<const double> row) {
    sampler::keep_row(row, layout, {}, run.chains[chain]);
  });
  return run;
}

}  // namespace dampc
