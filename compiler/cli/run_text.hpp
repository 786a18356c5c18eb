// A run, for people to read.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "dampc/output.hpp"
#include "posterior.hpp"
#include "text_table.hpp"

namespace dampc::command {

/// The table of summaries. Unless `all` is set, a large model shows only each variable's first entries and
/// those that mixed worst.
std::string posterior_text(const Posterior& posterior, bool all, const Palette& palette);

/// How the sampler fared: acceptance, each stage's pass rate and cost, prefetching and times.
std::string sampler_text(const Result& result, const RunNotes& notes, const Palette& palette);

/// A title and a text for each column that became levels.
std::vector<Row> level_rows(const RunNotes& notes);

// The parts of those, which the report lays out in its own way.

/// The name, mean, sd, three quantiles, error of the mean, bulk and tail ESS and R-hat, and a tone for each.
Row entry_row(const Entry& entry);
std::vector<Tone> entry_tones(const Entry& entry);

/// Every variable's first entry, then every variable's second, and so on while there is room.
std::vector<bool> choose_entries(const Posterior& posterior, std::size_t room, bool with_worst);
/// Those of a table that stays short.
std::vector<bool> shown_entries(const Posterior& posterior);

/// A long run of parts of a `@split` becomes one stage.
std::vector<StageReport> shown_stages(std::span<const StageReport> stages);

/// How it fared, as a predicate: "was not used".
std::string surrogate_text(const SurrogateReport& surrogate);

/// Pairs of a title and a text.
std::vector<Row> fact_rows(const Result& result, const RunNotes& notes);

}  // namespace dampc::command
