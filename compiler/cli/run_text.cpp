#include "run_text.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "dampc/workers.hpp"

namespace dampc::command {
namespace {

constexpr std::size_t most_split_stages = 6;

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

/// Consecutive stages as one: what entered the first, and what left the last.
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

std::string stages_text(const std::vector<StageReport>& stages, const Palette& palette) {
  double total_seconds = 0;
  for (const StageReport& stage : stages) total_seconds += stage.seconds;
  std::vector<Row> rows{heading_row(
      {"stage", "tier", "tested", "passed", "pass rate", "evaluations", "cost each", "of time"}, palette)};
  for (const StageReport& stage : shown_stages(stages)) {
    rows.push_back({stage.name, std::to_string(stage.tier), count_text(stage.tested),
                    count_text(stage.passed), percent_text(ratio(stage.passed, stage.tested)),
                    count_text(stage.evaluations), duration_text(ratio(stage.seconds, stage.evaluations)),
                    percent_text(ratio(stage.seconds, total_seconds))});
  }
  return table_text(rows);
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

}  // namespace

Row entry_row(const Entry& entry) {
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

std::vector<Tone> entry_tones(const Entry& entry) {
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
  for (const Entry* worst : {worst_by_ess(posterior), worst_by_rhat(posterior)}) {
    if (with_worst && worst != nullptr) shown[static_cast<std::size_t>(worst - posterior.data())] = true;
  }
  return shown;
}

std::vector<bool> shown_entries(const Posterior& posterior) {
  const bool fits = posterior.size() <= most_shown_entries;
  return choose_entries(posterior, fits ? posterior.size() : most_shown_entries / 2, true);
}

std::vector<StageReport> shown_stages(std::span<const StageReport> stages) {
  std::vector<StageReport> shown;
  while (!stages.empty()) {
    std::size_t parts = 0;
    while (parts < stages.size() && stages[parts].is_split && stages[parts].tier == stages[0].tier) ++parts;
    const std::size_t taken = parts > most_split_stages ? parts : 1;
    shown.push_back(merged(stages.first(taken)));
    stages = stages.subspan(taken);
  }
  return shown;
}

std::string surrogate_text(const SurrogateReport& surrogate) {
  if (!surrogate.is_used) return "was not used";
  return fmt::format("passed {} of its proposals, and {} of its moves were upheld",
                     percent_text(surrogate.passed), percent_text(surrogate.upheld));
}

std::string posterior_text(const Posterior& posterior, bool all, const Palette& palette) {
  const std::vector<bool> shown = shown_entries(posterior);
  std::vector<Row> rows{heading_row(
      {"", "mean", "sd", "q5", "q50", "q95", "mcse_mean", "ess_bulk", "ess_tail", "rhat"}, palette)};
  for (std::size_t i = 0; i < posterior.size(); ++i) {
    if (!all && !shown[i]) continue;
    Row& row = rows.emplace_back(entry_row(posterior[i]));
    const std::vector<Tone> tones = entry_tones(posterior[i]);
    for (std::size_t cell = 0; cell < row.size(); ++cell) row[cell] = palette.paint(tones[cell], row[cell]);
  }
  if (rows.size() > posterior.size()) return table_text(rows);
  return table_text(rows) +
         fmt::format(
             "Shown: {} of {} entries, with the worst ESS and R-hat. `dampc summary --all` lists all.\n",
             rows.size() - 1, count_text(std::ssize(posterior)));
}

std::vector<Row> fact_rows(const Result& result, const RunNotes& notes) {
  const Row time{"Time",
                 fmt::format("reading {}, compiling {}, warm-up {}, sampling {}, on {}",
                             duration_text(notes.read_seconds), duration_text(notes.compile_seconds),
                             duration_text(result.warmup_seconds), duration_text(result.sampling_seconds),
                             counted(result.threads, "thread"))};
  // The other facts are not settled until warm-up ends.
  if (draw_count(result) == 0 && result.steps == 0)
    return {{"Draws", "none yet"}, {"Random seed", std::to_string(notes.seed)}, time};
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
  return facts;
}

std::vector<Row> level_rows(const RunNotes& notes) {
  constexpr std::size_t most_levels = 8;
  std::vector<Row> rows;
  for (const auto& [name, levels] : notes.levels) {
    std::string text = name + ":";
    for (std::size_t i = 0; i < std::min(levels.size(), most_levels); ++i) {
      text += fmt::format("{} {} = {}", i == 0 ? "" : ",", i + 1, levels[i]);
    }
    if (levels.size() > most_levels) text += fmt::format(", and {} more", levels.size() - most_levels);
    rows.push_back({"Levels", text});
  }
  return rows;
}

std::string sampler_text(const Result& result, const RunNotes& notes, const Palette& palette) {
  std::vector<Row> rows = level_rows(notes);
  for (Row& row : fact_rows(result, notes)) rows.push_back(std::move(row));
  return (result.steps > 0 ? stages_text(result.stages, palette) + '\n' : "") + table_text(rows, 2);
}

}  // namespace dampc::command
