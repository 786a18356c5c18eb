// The page that `dampc report` writes. docs/report.md describes it.
#pragma once

#include <filesystem>
#include <string>

#include "report_verdict.hpp"

namespace dampc::command {

std::string report_page(const std::filesystem::path& folder, const SavedRun& run, const Posterior& posterior,
                        const Verdict& verdict);

}  // namespace dampc::command
