// The files under a run's `record/`. Each run that a folder has held has a number, and the highest counts.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "record/checkpoint.hpp"

namespace dampc::record {

/// The backup is the first checkpoint, or else the last checkpoint that is known to be on the disk.
enum class Part { Checkpoint, Backup, Draws, Journal, Solves, Warmup };

std::filesystem::path record_path(const std::filesystem::path& folder);
std::filesystem::path lock_path(const std::filesystem::path& folder);
std::filesystem::path part_path(const std::filesystem::path& folder, int run, Part part);

/// Returns the numbers of the runs that have a file, in ascending order.
std::vector<int> run_numbers(const std::filesystem::path& folder);
/// Returns whether the run has more than a first checkpoint, and so anything to lose.
bool has_work(const std::filesystem::path& folder, int run);
/// Returns whether any run in the folder has work to lose.
bool has_work(const std::filesystem::path& folder);
void remove_run(const std::filesystem::path& folder, int run);

/// Returns whether a process holds the folder.
bool is_held(const std::filesystem::path& folder);
[[noreturn]] void refuse_held(const std::filesystem::path& folder);

struct Loaded {
  Checkpoint checkpoint;
  RunStatus status;
  bool is_backup = false;
};

/// Loads the checkpoint, or the backup if the checkpoint is missing or damaged. With `checks_log`, damage to
/// its part of the log counts too. Throws Error if neither will do.
Loaded load(const std::filesystem::path& folder, int run, bool checks_log);

}  // namespace dampc::record
