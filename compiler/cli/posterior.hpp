// Summaries of every column of a run's draws.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "dampc/diagnostics.hpp"
#include "dampc/sample.hpp"
#include "palette.hpp"

namespace dampc::command {

struct Entry {
  /// As the model spells it: "M[1,2]".
  std::string name;
  Summary summary;
  /// Whether the run's quality is judged by it.
  bool is_monitored = false;
};

using Posterior = std::vector<Entry>;

/// The advice of Vehtari et al. (2021).
inline constexpr double greatest_good_rhat = 1.01;
inline constexpr double least_good_ess = 400;

/// In the table that a run prints.
inline constexpr std::size_t most_shown_entries = 40;

/// Where each column is among a draw's values, if it is to be summarised. Empty if all are, in order.
using Slots = std::vector<std::optional<std::size_t>>;

/// Of each chain.
std::int64_t draw_count(const Result& result);

/// `columns` are named as in a chain file. Entries that vary are monitored. Those with no slot are all NaN.
Posterior summarise_columns(const std::vector<std::string>& columns, const std::vector<KeptDraws>& chains,
                            int threads, const Slots& slots = {});

/// Monitors the entries of parameters that their types do not fix. Of the other variables it skips the
/// entries that are too far in to be shown.
Posterior summarise_run(const ModelInfo& info, const Result& result);

/// Its name without the indices.
std::string_view variable_of(const Entry& entry);

/// The lesser of bulk and tail ESS, or NaN if the bulk's is. A discrete quantity may have no tail ESS.
double least_ess(const Entry& entry);

/// Plain for a good figure, and bad for NaN.
Tone rhat_tone(double rhat);
Tone ess_tone(double ess);

/// The monitored entries with the least ESS and with the greatest R-hat, where NaN is worst of all. Null if
/// none is monitored.
const Entry* worst_by_ess(const Posterior& posterior);
const Entry* worst_by_rhat(const Posterior& posterior);

/// A warning, if R-hat or ESS say not to trust the draws.
std::optional<std::string> doubt_about(const Posterior& posterior);

}  // namespace dampc::command
