// The parts of the report below its verdict.
#pragma once

#include <string>

#include "read_run.hpp"
#include "report/html.hpp"

namespace dampc::command {

/// The class of the page's style.
const char* style_of(Tone tone);

/// The summary table, and room for the plots of the draws. Returns what the page's script draws.
std::string write_draws(report::Html& html, const SavedRun& run, const Posterior& posterior);

/// The funnel of proposals, and where the time went.
void write_stages(report::Html& html, const SavedRun& run);
void write_surrogates(report::Html& html, const Result& result);

}  // namespace dampc::command
