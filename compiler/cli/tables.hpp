// Tables for a terminal.
#pragma once

#include <string>
#include <vector>

#include "cli/console.hpp"
#include "output/run_text.hpp"

namespace dampc::command {

using namespace report;

/// Lines up the rows. The first `text_columns` columns are aligned left, and the others right.
std::string table_text(const std::vector<Row>& rows, std::size_t text_columns = 1);
Row heading_row(Row titles, const Palette& palette);

/// Returns the table of summaries. Unless `all` is set, a large model shows only each variable's first
/// entries and those that mixed worst.
std::string posterior_text(const Posterior& posterior, bool all, const Palette& palette);

/// Returns a title and a text for each column that became levels.
std::vector<Row> level_rows(const RunNotes& notes);

/// Says how the sampler fared: acceptance, each stage's pass rate and cost, prefetching and times.
/// A last line names the folder, if there is one.
std::string sampler_text(const Result& result, const RunNotes& notes, const Palette& palette,
                         const std::string& folder = "");

}  // namespace dampc::command
