// The figures and phrases that the terminal and the report both show.
#pragma once

#include <cstdint>
#include <limits>
#include <span>
#include <string>
#include <vector>

#include "dampc/summary.hpp"

namespace dampc::report {

using Row = std::vector<std::string>;

/// These give "12,345", and "1 chain" or "4 chains".
std::string count_text(std::int64_t count);
std::string counted(std::int64_t count, const std::string& noun);
/// Rounds to two digits, as in "12,000".
std::string estimate_text(std::int64_t count);

/// These give "-" for NaN. A figure has three significant digits, and all of those before the point. The last
/// two give "23.4%", and "250 ns" or "1.20 ms".
std::string fixed_text(double value, int decimals);
std::string figure_text(double value);
std::string percent_text(double fraction);
std::string duration_text(double seconds);

/// Returns NaN if the denominator is 0.
template <typename Numerator, typename Denominator>
double ratio(Numerator numerator, Denominator denominator) {
  if (denominator == 0) return std::numeric_limits<double>::quiet_NaN();
  return static_cast<double>(numerator) / static_cast<double>(denominator);
}

/// These are plain for a good figure, and bad for NaN.
Tone rhat_tone(double rhat);
Tone ess_tone(double ess);

/// These give the name, mean, sd, three quantiles, error of the mean, bulk and tail ESS and R-hat, and a tone
/// for each.
Row entry_row(const PosteriorEntry& entry);
std::vector<Tone> entry_tones(const PosteriorEntry& entry);

/// Chooses every variable's first entry, then every variable's second, and so on while there is room.
std::vector<bool> choose_entries(const Posterior& posterior, std::size_t room, bool with_worst);
/// Chooses the entries of a table that stays short.
std::vector<bool> shown_entries(const Posterior& posterior);

/// More consecutive parts of a `@split` than this are shown as one stage.
inline constexpr std::size_t max_split_stages = 6;
std::vector<StageReport> shown_stages(std::span<const StageReport> stages);

/// Says how the surrogate fared, as a predicate: "was not used".
std::string surrogate_text(const SurrogateReport& surrogate);

/// These give "d = 3, n = 3000" for the inferred sizes, and "1 = basic, 2 = family, and 5 more" for levels.
std::string inferred_text(const RunNotes& notes);
std::string levels_text(const std::vector<std::string>& levels, std::size_t room);

/// Returns pairs of a title and a text.
std::vector<Row> fact_rows(const Result& result, const RunNotes& notes);

}  // namespace dampc::report
