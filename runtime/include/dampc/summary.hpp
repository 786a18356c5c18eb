// Summaries of a run's draws, a verdict on them, and the report.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "dampc/diagnostics.hpp"
#include "dampc/output.hpp"

namespace dampc {

struct PosteriorEntry {
  /// It is spelt as in the model: "M[1,2]".
  std::string name;
  Summary summary;
  /// The run's quality is judged by this entry.
  bool is_monitored = false;
};

using Posterior = std::vector<PosteriorEntry>;

/// Vehtari et al. (2021) advise these.
inline constexpr double max_good_rhat = 1.01;
inline constexpr double min_good_ess = 400;

/// The table that a run prints has at most this many entries.
inline constexpr std::size_t max_shown_entries = 40;

/// Returns the number of draws in each chain.
std::int64_t draw_count(const Result& result);

/// Monitors the entries of parameters that their types do not fix. Of the other variables it summarises only
/// the first `max_shown_entries`, and the rest are NaN.
Posterior summarise_run(const ModelInfo& info, const Result& result);

/// Returns the entry's name without the indices.
std::string_view variable_of(const PosteriorEntry& entry);

/// Returns the lesser of bulk and tail ESS, or NaN if the bulk's is. A discrete quantity may have no tail
/// ESS.
double min_ess(const PosteriorEntry& entry);

/// These return the monitored entries with the least ESS and with the greatest R-hat, where NaN is worst of
/// all. They return null if none is monitored.
const PosteriorEntry* worst_by_ess(const Posterior& posterior);
const PosteriorEntry* worst_by_rhat(const Posterior& posterior);

/// Returns a warning if R-hat or ESS say not to trust the draws.
std::optional<std::string> doubt_about(const Posterior& posterior);

/// Returns the entries whose mean or sd may not exist, the heaviest first. The more entries there are, the
/// more evidence each needs.
std::vector<HeavyTail> heavy_tails(const Posterior& posterior);

/// Returns a warning that names them, if there are any. It casts no doubt on the draws.
std::optional<std::string> heavy_tail_warning(const std::vector<HeavyTail>& tails);

/// A run that was stopped and wrote its files has ended, but one that was killed is cut off.
enum class RunState { Ended, Going, CutOff };

/// A run as it was read from its folder.
struct SavedRun {
  /// These name the values in a draw, as the chain files do.
  std::vector<std::string> columns;
  /// Without run.json, it has only its chains.
  Result result;
  /// The warnings are those of the run, and then ours about its files.
  RunNotes notes;
  /// It monitors what the run did or, where that is unknown, all that varies.
  Posterior posterior;
  RunState state = RunState::Ended;
  /// `result` and `notes` were read from run.json or from a checkpoint.
  bool has_record = false;
  /// The warnings cover the quality of the draws.
  bool is_judged = false;
  /// The chain files hold the draws that the run wrote.
  bool is_intact = true;
};

enum class Tone { Plain, Heading, Good, Doubtful, Bad };

/// Says in plain words whether a run's draws can be used. Backticks mark code in its texts.
struct RunVerdict {
  Tone tone = Tone::Good;
  std::string headline;
  /// These sentences give the evidence, and then what to do.
  std::vector<std::string> findings;
  /// These are the run's warnings, but for those that the findings repeat.
  std::vector<std::string> warnings;
};

RunVerdict verdict_on(const SavedRun& run);

/// Returns the page that docs/report.md describes. It has this title if the run's model has no name.
std::string report_page(const SavedRun& run, const std::string& title);

}  // namespace dampc
