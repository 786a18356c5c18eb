// The parts of the report below its verdict.
#pragma once

#include <string>

#include "output/report/html.hpp"

namespace dampc::report {

/// Writes the summary table, with room for the plots of the draws, and returns what the page's script draws.
std::string write_draws(Html& html, const SavedRun& run);

/// Writes the funnel of proposals, and where the time went.
void write_stages(Html& html, const SavedRun& run);
void write_surrogates(Html& html, const Result& result);

}  // namespace dampc::report
