#include "output/run_text.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "core/endings.hpp"
#include "dampc/workers.hpp"

namespace dampc::report {
namespace {

int magnitude(double value) { return static_cast<int>(std::floor(std::log10(std::abs(value)))); }

/// Shows `value` down to the third digit of `sd`, so that a narrow posterior far from zero stays readable.
std::string value_text(double value, double sd) {
  if (!std::isfinite(value)) return fixed_text(value, 0);
  // A constant that varies by rounding alone, like the diagonal of a correlation matrix, has no such digit.
  if (!std::isfinite(sd) || sd <= 4e-15 * std::abs(value)) return fmt::format("{:.6g}", value);
  const int decimals = 2 - magnitude(sd);
  if (decimals >= -4 && decimals <= 7 && std::abs(value) < 1e12)
    return fixed_text(value, std::max(decimals, 0));
  if (value == 0) return "0";
  return fmt::format("{:.{}e}", value, std::clamp(magnitude(value) + decimals, 2, 16));
}

/// Joins consecutive stages. The result has what entered the first, and what left the last.
StageReport merged(std::span<const StageReport> stages) {
  StageReport sum = stages.front();
  for (const StageReport& stage : stages.subspan(1)) {
    sum.name = counted(std::ssize(stages), "split part");
    sum.passed = stage.passed;
    sum.evaluations += stage.evaluations;
    sum.seconds += stage.seconds;
  }
  return sum;
}

std::string prefetch_text(const PrefetchReport& prefetch) {
  if (prefetch.strategy == Prefetch::Off) return "off";
  if (prefetch.strategy == Prefetch::Flow) {
    return fmt::format("flow, with a chain taking {} steps in the time of one costly evaluation",
                       figure_text(prefetch.steps_per_tour));
  }
  return fmt::format("{} at width {}, {} steps a tour", to_string(prefetch.strategy), prefetch.width,
                     figure_text(prefetch.steps_per_tour));
}

std::string method_text(const Result& result, std::uint64_t seed) {
  const std::string head = fmt::format("{} with seed {}", to_string(result.method), seed);
  if (const auto& nuts = result.nuts; nuts && !result.stages.empty()) {
    return fmt::format("{}, a {} metric and steps of {}, taking {} gradients a step with {}", head,
                       nuts->metric, figure_text(nuts->step_size),
                       figure_text(ratio(result.stages[0].evaluations, result.steps)),
                       counted(nuts->divergences, "divergence"));
  }
  std::string lengths;
  for (const int length : result.subchain)
    lengths += (lengths.empty() ? " and subchains of " : ", ") + count_text(length);
  return fmt::format("{}{}, accepting {} of {}", head, lengths,
                     percent_text(ratio(result.accepted, result.steps)), counted(result.steps, "step"));
}

std::vector<Row> solve_rows(const Result& result) {
  std::vector<Row> rows;
  rows.reserve(result.solves.size() + 1);
  for (const SolveReport& solves : result.solves) {
    rows.push_back({"Solves", fmt::format("{} of {}: {} in warm-up and {} in sampling",
                                          count_text(solves.warmup + solves.sampling), solves.name,
                                          count_text(solves.warmup), count_text(solves.sampling))});
  }
  if (result.solves_left && !rows.empty()) {
    rows.push_back({"To come", fmt::format("roughly {} more solves of {}", estimate_text(*result.solves_left),
                                           result.solves[0].name)});
  } else if (is_stopped_early(result.ending) && !rows.empty()) {
    rows.push_back({"To come", "a number of solves that is not yet known"});
  }
  return rows;
}

}  // namespace

std::string count_text(std::int64_t count) {
  std::string text = std::to_string(count);
  const std::size_t sign = count < 0 ? 1 : 0;
  for (std::size_t end = text.size(); end > 3 + sign; end -= 3) text.insert(end - 3, 1, ',');
  return text;
}

std::string estimate_text(std::int64_t count) {
  std::int64_t unit = 1;
  while (count / unit >= 100) unit *= 10;
  return count_text((count / unit + (count % unit * 2 >= unit ? 1 : 0)) * unit);
}

std::string counted(std::int64_t count, const std::string& noun) {
  return fmt::format("{} {}{}", count_text(count), noun, count == 1 ? "" : "s");
}

std::string fixed_text(double value, int decimals) {
  return std::isnan(value) ? "-" : fmt::format("{:.{}f}", value, decimals);
}

std::string figure_text(double value) {
  if (value == 0 || !std::isfinite(value)) return fixed_text(value, 0);
  return fixed_text(value, std::max(0, 2 - static_cast<int>(std::floor(std::log10(std::abs(value))))));
}

std::string percent_text(double fraction) {
  if (std::isnan(fraction)) return "-";
  return (fraction > 0 && fraction < 0.01 ? figure_text(100 * fraction) : fixed_text(100 * fraction, 1)) +
         "%";
}

std::string duration_text(double seconds) {
  if (std::isnan(seconds)) return "-";
  if (seconds >= 1 || seconds == 0) return figure_text(seconds) + " s";
  if (seconds >= 1e-3) return figure_text(seconds * 1e3) + " ms";
  if (seconds >= 1e-6) return figure_text(seconds * 1e6) + " us";
  return figure_text(seconds * 1e9) + " ns";
}

Tone rhat_tone(double rhat) {
  if (rhat <= max_good_rhat) return Tone::Plain;
  return rhat <= 1.05 ? Tone::Doubtful : Tone::Bad;
}

Tone ess_tone(double ess) {
  if (ess >= min_good_ess) return Tone::Plain;
  return ess >= 100 ? Tone::Doubtful : Tone::Bad;
}

Row entry_row(const PosteriorEntry& entry) {
  const Summary& summary = entry.summary;
  Row row{entry.name};
  for (const double value :
       {summary.mean, summary.sd, summary.q5, summary.q50, summary.q95, summary.mcse_mean}) {
    row.push_back(value_text(value, summary.sd));
  }
  row.push_back(fixed_text(summary.convergence.ess_bulk, 0));
  row.push_back(fixed_text(summary.convergence.ess_tail, 0));
  row.push_back(fixed_text(summary.convergence.rhat, 3));
  return row;
}

std::vector<Tone> entry_tones(const PosteriorEntry& entry) {
  const Convergence& figures = entry.summary.convergence;
  const bool is_stuck = entry.is_monitored && std::isnan(figures.ess_bulk);
  const auto tone = [&](double figure, Tone (*judge)(double)) {
    return std::isnan(figure) && !is_stuck ? Tone::Plain : judge(figure);
  };
  std::vector<Tone> tones(7, Tone::Plain);
  tones.insert(tones.end(), {tone(figures.ess_bulk, ess_tone), tone(figures.ess_tail, ess_tone),
                             tone(figures.rhat, rhat_tone)});
  return tones;
}

std::vector<bool> choose_entries(const Posterior& posterior, std::size_t room, bool with_worst) {
  std::vector<std::pair<std::size_t, std::size_t>> depths;
  for (std::size_t i = 0; i < posterior.size(); ++i) {
    const bool continues = i > 0 && variable_of(posterior[i]) == variable_of(posterior[i - 1]);
    depths.emplace_back(continues ? depths.back().first + 1 : 0, i);
  }
  std::ranges::sort(depths);
  depths.resize(std::min(depths.size(), room));
  std::vector<bool> shown(posterior.size());
  for (const auto& [depth, index] : depths) shown[index] = true;
  for (const PosteriorEntry* worst : {worst_by_ess(posterior), worst_by_rhat(posterior)}) {
    if (with_worst && worst != nullptr) shown[static_cast<std::size_t>(worst - posterior.data())] = true;
  }
  return shown;
}

std::vector<bool> shown_entries(const Posterior& posterior) {
  const bool fits = posterior.size() <= max_shown_entries;
  return choose_entries(posterior, fits ? posterior.size() : max_shown_entries / 2, true);
}

std::vector<StageReport> shown_stages(std::span<const StageReport> stages) {
  std::vector<StageReport> shown;
  while (!stages.empty()) {
    std::size_t parts = 0;
    while (parts < stages.size() && stages[parts].is_split && stages[parts].tier == stages[0].tier) ++parts;
    const std::size_t taken = parts > max_split_stages ? parts : 1;
    shown.push_back(merged(stages.first(taken)));
    stages = stages.subspan(taken);
  }
  return shown;
}

std::string surrogate_text(const SurrogateReport& surrogate) {
  if (!surrogate.is_used) return "was not used";
  if (surrogate.is_corrected)
    return fmt::format("had its solver's outputs corrected, and {} of the moves were upheld",
                       percent_text(surrogate.upheld));
  return fmt::format("passed {} of its proposals, and {} of its moves were upheld",
                     percent_text(surrogate.passed), percent_text(surrogate.upheld));
}

std::string inferred_text(const RunNotes& notes) {
  std::string text;
  for (const auto& [name, value] : notes.inferred)
    text += fmt::format("{}{} = {}", text.empty() ? "" : ", ", name, value);
  return text;
}

std::string levels_text(const std::vector<std::string>& levels, std::size_t room) {
  std::string text;
  for (std::size_t i = 0; i < std::min(levels.size(), room); ++i)
    text += fmt::format("{}{} = {}", i == 0 ? "" : ", ", i + 1, levels[i]);
  return levels.size() > room ? fmt::format("{}, and {} more", text, levels.size() - room) : text;
}

std::vector<Row> fact_rows(const Result& result, const RunNotes& notes) {
  const Row time{"Time",
                 fmt::format("reading {}, compiling {}, warm-up {}, sampling {}, on {}",
                             duration_text(notes.read_seconds), duration_text(notes.compile_seconds),
                             duration_text(result.warmup_seconds), duration_text(result.sampling_seconds),
                             counted(result.threads, "thread"))};
  const auto with_solves = [&](std::vector<Row> rows) {
    const std::vector<Row> solves = solve_rows(result);
    rows.insert(rows.end() - 1, solves.begin(), solves.end());
    return rows;
  };
  const std::string method =
      notes.derived_by.empty() ? std::string(to_string(result.method)) : notes.derived_by;
  if (!notes.derived_by.empty() || method == "fixed_param") {
    std::vector<Row> rows{{"Draws", fmt::format("{} of {}", counted(std::ssize(result.chains), "chain"),
                                                count_text(draw_count(result)))},
                          {"Method", fmt::format("{} with seed {}", method, notes.seed)}};
    if (!result.reason.empty()) rows.push_back({"Because", result.reason});
    if (notes.pareto_k) rows.push_back({"Pareto k", fmt::format("{:.2f}", *notes.pareto_k)});
    return rows;
  }
  // The other facts are not settled until warm-up ends.
  if (draw_count(result) == 0 && result.steps == 0)
    return with_solves({{"Draws", "none yet"}, {"Random seed", std::to_string(notes.seed)}, time});
  std::vector<Row> facts{
      {"Draws", fmt::format("{} of {}, thinned by {}, after {} of warm-up",
                            counted(std::ssize(result.chains), "chain"), count_text(draw_count(result)),
                            count_text(result.thin), counted(result.warmup_steps, "step"))},
      {"Method", method_text(result, notes.seed)},
      {"Prefetching", prefetch_text(result.prefetch)},
      time};
  for (const SurrogateReport& surrogate : result.surrogates) {
    facts.insert(facts.end() - 2,
                 Row{"Surrogate", fmt::format("{} for {} {}", surrogate.name, surrogate.stands_for,
                                              surrogate_text(surrogate))});
  }
  if (const WorkerReport workers = report_workers(result); result.threads > 1 && !std::isnan(workers.busy)) {
    facts.insert(facts.end() - 1,
                 Row{"Workers", fmt::format("busy for {} of sampling, and {} of their work was used",
                                            percent_text(workers.busy), percent_text(workers.used))});
  }
  if (!result.reason.empty()) facts.insert(facts.begin() + 2, Row{"Because", result.reason});
  return with_solves(std::move(facts));
}

}  // namespace dampc::report
