// The files under a run's `record/`. Each run that a folder has held has a number, and the highest counts.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "record/checkpoint.hpp"

namespace dampc::record {

/// The backup is the first checkpoint, or else the last that is known to be on the disk.
enum class Part { Checkpoint, Backup, Draws, Journal };

std::filesystem::path record_path(const std::filesystem::path& folder);
std::filesystem::path lock_path(const std::filesystem::path& folder);
std::filesystem::path part_path(const std::filesystem::path& folder, int run, Part part);

/// Those that have a file, in ascending order.
std::vector<int> run_numbers(const std::filesystem::path& folder);
/// Whether the run has more than a first checkpoint, and so anything to lose.
bool has_work(const std::filesystem::path& folder, int run);
/// Whether any has.
bool has_work(const std::filesystem::path& folder);
void remove_run(const std::filesystem::path& folder, int run);

/// Whether a process holds the folder.
bool is_held(const std::filesystem::path& folder);
[[noreturn]] void refuse_held(const std::filesystem::path& folder);

struct Loaded {
  Checkpoint checkpoint;
  RunStatus status;
  bool is_backup = false;
};

/// The checkpoint, or the backup if that is missing or damaged. With `checks_log`, it also counts as damaged
/// if its part of the log is. Throws Error if neither will do.
Loaded load(const std::filesystem::path& folder, int run, bool checks_log);

}  // namespace dampc::record
