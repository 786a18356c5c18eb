// The approximate draws of a stopped run, which have a folder of their own.
#pragma once

#include <filesystem>
#include <string>
#include <string_view>

#include "dampc/output.hpp"

namespace dampc {

constexpr std::string_view approximate_folder_name = "approximate";
/// Each of their files has a comment with this key, whose value is `ApproximateDraws::source`.
constexpr std::string_view approximate_key = "approximate";

/// Writes `Result::approximate` under the run's folder. If there is none, it removes any earlier ones,
/// provided that the run has finished or `is_new`. It throws Error or filesystem_error.
void update_approximate(const std::filesystem::path& run_folder, bool is_new, const ModelInfo& info,
                        const Result& result, const RunNotes& notes);

/// Returns the warning for the draws in this folder.
std::string approximate_warning(const std::filesystem::path& folder, const std::string& source);

}  // namespace dampc
